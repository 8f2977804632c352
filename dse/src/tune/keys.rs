//! The tuner's settings, as the section `tuner` of a file has them.

use anyhow::{Result, ensure};
use cheetah_bfv::{Encryption, NoiseModel};
use cheetah_io::input::Yaml;
use serde::{Deserialize, Serialize};

use super::{Security, SecurityTable, TuneSettings};

/// Those that a file changes.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct TunerKeys {
    security: Option<Security>,
    security_table: Option<SecurityTable>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plain_bits: Option<u32>,
    weight_bits: Option<u32>,
    activation_bits: Option<u32>,
    public_key: Option<bool>,
    failure_probability: Option<f64>,
    max_growth: Option<f64>,
}

impl TunerKeys {
    /// All of them, as `settings` has them.
    pub fn of(settings: &TuneSettings) -> Self {
        Self {
            security: Some(settings.security),
            security_table: Some(settings.security_table),
            plain_bits: settings.plain_bits,
            weight_bits: Some(settings.noise.weight_bits),
            activation_bits: Some(settings.activation_bits),
            public_key: Some(settings.noise.encryption == Encryption::Public),
            failure_probability: Some(settings.noise.failure_probability),
            // JSON has no infinity.
            max_growth: Some(settings.max_growth.min(f64::MAX)),
        }
    }

    /// Refuses a value that is out of range. They were read from `yaml`.
    pub fn check(&self, yaml: &Yaml) -> Result<()> {
        let plain = self.plain_bits.is_none_or(|bits| (2..=60).contains(&bits));
        let operand = |bits: Option<u32>| bits.is_none_or(|bits| (1..=32).contains(&bits));
        let failure = self.failure_probability.is_none_or(|p| p > 0.0 && p < 1.0);
        for (key, holds, rule) in [
            ("plain_bits", plain, "from 2 to 60"),
            ("weight_bits", operand(self.weight_bits), "from 1 to 32"),
            ("activation_bits", operand(self.activation_bits), "from 1 to 32"),
            ("failure_probability", failure, "between 0 and 1, such as 1e-10"),
            ("max_growth", self.max_growth.is_none_or(|growth| growth >= 1.0), "1 or more"),
        ] {
            ensure!(holds, "{}: `tuner.{key}` must be {rule}", yaml.place(&["tuner", key]));
        }
        Ok(())
    }

    /// `settings`, with what the file changes.
    pub fn over(&self, settings: TuneSettings) -> TuneSettings {
        let key = |public| if public { Encryption::Public } else { Encryption::Secret };
        let noise = settings.noise;
        TuneSettings {
            security: self.security.unwrap_or(settings.security),
            security_table: self.security_table.unwrap_or(settings.security_table),
            plain_bits: self.plain_bits.or(settings.plain_bits),
            activation_bits: self.activation_bits.unwrap_or(settings.activation_bits),
            max_growth: self.max_growth.unwrap_or(settings.max_growth),
            noise: NoiseModel {
                encryption: self.public_key.map_or(noise.encryption, key),
                weight_bits: self.weight_bits.unwrap_or(noise.weight_bits),
                failure_probability: self.failure_probability.unwrap_or(noise.failure_probability),
                ..noise
            },
            ..settings
        }
    }
}
