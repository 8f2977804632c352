//! A design to mutate, and what the check says of it with one file changed.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use anyhow::{Context, Result};
use cheetah_hdl::{ClientLink, Design, Kernel, Ports, Spec};
use cheetah_io::output;
use cheetah_sim::{Error, Options, Simulation, Simulator, cache_folder};
use cheetah_synth::cache;

use crate::chip;
use crate::studies::designs::spec;

pub struct Original {
    pub design: Design,
    /// The name and the text of each file that is mutated.
    pub files: Vec<(String, String)>,
}

#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Verdict {
    /// With the check's message.
    Caught(String),
    /// With a hash of its ports in every cycle of the check.
    Survived(u64),
    DoesNotCompile,
}

impl Original {
    pub fn new(flags: &str) -> Result<Self> {
        let mut spec = spec(flags)?;
        // The slices and the skid buffer are the same in all designs, so only two have them.
        let ports = *spec.ports.get_or_insert(Ports::Direct);
        let design = Design::new(spec)?;
        let mut files = design.rtl().files();
        // The PE is there for its framing. The accelerator has all its other modules.
        if design.kernel() == Kernel::Pe {
            files.retain(|(name, _)| name.starts_with("cheetah_decoder"));
        }
        // An accelerator with a packed link is there for the link alone.
        if matches!(design, Design::Accelerator(chip) if chip.has_packed_link()) {
            let whole = Design::new(Spec { link: Some(ClientLink::Whole), ..design.spec() })?;
            let others = whole.rtl().files();
            files.retain(|(name, _)| others.iter().all(|other| other.0 != *name));
        }
        if ports != Ports::Direct {
            files.retain(|(name, _)| ["slice", "queue", "skid"].iter().any(|it| name.contains(it)));
        }
        Ok(Self { design, files })
    }

    /// What the check says of the folder with one file replaced, or as emitted.
    fn verify(&self, change: Option<(&str, &str)>) -> Result<Verdict> {
        let scratch = tempfile::tempdir()?;
        let folder = self.design.write(scratch.path(), 400.0)?;
        if let Some((name, text)) = change {
            output::write(
                &scratch.path().join(folder.names.apply(name)),
                folder.names.apply(text),
            )?;
        }
        // Icarus compiles faster, and Verilator runs faster.
        let simulator = chip::of(&self.design).map_or(Simulator::Icarus, |_| Simulator::Verilator);
        let options = Options { simulator, ..Options::default() };
        // Tracing is slow, so only a survivor is traced.
        let check =
            |simulation: Simulation| simulation.verify().and_then(|_| simulation.verify_traced());
        Ok(match Simulation::compile(&folder, options).and_then(check) {
            Ok(trace) => {
                let cycles = trace.context("the simulator wrote no trace")?.cycles;
                Verdict::Survived(BuildHasherDefault::<DefaultHasher>::default().hash_one(cycles))
            }
            Err(Error::Rejected { .. }) => Verdict::DoesNotCompile,
            Err(error) if error.blames_rtl() => Verdict::Caught(error.to_string()),
            Err(error) => return Err(error.into()),
        })
    }

    /// The same, from the cache if the program with this `fingerprint` has said it before.
    pub fn verdict(&self, fingerprint: &str, change: Option<(&str, &str)>) -> Result<Verdict> {
        let key = cache::hash([fingerprint, &format!("{:?} {change:?}", self.design)]);
        let path = cache_folder().join("mutants").join(key);
        if let Some(verdict) = cache::cached(&path) {
            return Ok(verdict);
        }
        let verdict = self.verify(change)?;
        output::write(&path, serde_json::to_vec(&verdict)?)?;
        Ok(verdict)
    }
}
