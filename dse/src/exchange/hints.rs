//! The hint of each layer, which is made once and kept.

use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use anyhow::Result;
use cheetah_bfv::{HintModel, HintPlan};
use cheetah_io::folder::hash;
use cheetah_io::output;

/// The version of a kept hint's file: the server's secret, the hint, and a SHA-256 of both in hex.
const FORMAT: u32 = 1;
const SECRET_BYTES: usize = 32;
const CHECKSUM_BYTES: usize = 64;

/// Where a layer's hint and the secret behind it come from.
#[derive(Clone, Copy)]
pub enum Hints {
    /// From the cache, under a hash of the weights and the plan. A missing one gets a new secret.
    Kept,
    /// From this secret, for weights that are no secret.
    Seeded([u8; SECRET_BYTES]),
}

fn made<'a>(
    plan: &'a HintPlan,
    weights: &[i32],
    secret: &[u8; SECRET_BYTES],
) -> Result<(HintModel<'a>, Vec<u8>)> {
    let model = HintModel::new(plan, weights, secret)?;
    let hint = model.hint()?;
    Ok((model, hint))
}

/// Those in the file at `path`, if it is whole and for these weights.
fn kept<'a>(plan: &'a HintPlan, weights: &[i32], path: &Path) -> Option<(HintModel<'a>, Vec<u8>)> {
    let file = fs::read(path).ok()?;
    let (body, checksum) = file.split_last_chunk::<CHECKSUM_BYTES>()?;
    let (secret, hint) = body.split_first_chunk().filter(|_| hash(body).as_bytes() == checksum)?;
    let model = HintModel::new(plan, weights, secret).ok()?;
    model.has_hint(hint).then(|| (model, hint.to_vec()))
}

impl Hints {
    /// The model of these `weights`, and its hint.
    pub fn of<'a>(self, plan: &'a HintPlan, weights: &[i32]) -> Result<(HintModel<'a>, Vec<u8>)> {
        if let Self::Seeded(secret) = self {
            return made(plan, weights, &secret);
        }
        // Under a secret that all know, a model's name is a plain hash.
        let name = HintModel::new(plan, weights, &[0; SECRET_BYTES])?.name();
        let name: String = name.iter().map(|byte| format!("{byte:02x}")).collect();
        let folder = cheetah_sim::cache_folder().join("hints");
        let path = folder.join(format!("{name}.{FORMAT}"));
        if let Some(found) = kept(plan, weights, &path) {
            return Ok(found);
        }
        let secret = rand::random();
        let (model, hint) = made(plan, weights, &secret)?;
        let private = fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder);
        let mut file = [&secret, &hint[..]].concat();
        file.extend(hash(&file).bytes());
        if let Err(error) = private.and_then(|()| output::write_atomically(&path, &file)) {
            log::warn!(
                "cannot keep a hint in {}: {error}; set CHEETAH_CACHE to move it",
                folder.display()
            );
        }
        Ok((model, hint))
    }
}
