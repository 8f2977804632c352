//! The client's cache. It holds descriptions and hints, each in a file that its SHA-256 names. So a
//! changed model, or a damaged file, is simply not found.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cheetah_io::output;

use crate::description::{Digest, digest};

pub struct Cache(pub PathBuf);

impl Cache {
    fn path(&self, name: &Digest) -> PathBuf {
        self.0.join(hex::encode(name))
    }

    /// The bytes of this `name`, if it has them.
    pub fn find(&self, name: &Digest) -> Option<Vec<u8>> {
        std::fs::read(self.path(name)).ok().filter(|bytes| digest(bytes) == *name)
    }

    /// Checks that `bytes` are those of this `name`, and keeps them.
    pub fn keep(&self, name: &Digest, bytes: &[u8]) -> Result<()> {
        ensure!(digest(bytes) == *name, "it sent other bytes than it had named");
        output::write(&self.path(name), bytes)
            .context("cannot write to the cache; give --cache another folder")
    }
}
