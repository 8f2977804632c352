//! The check of a server: whole layers, from the bytes of a request to those of the share.
//!
//! The arithmetic is exact at any noise. So these layers take any q, and need not decrypt.

mod corners;
mod layers;
mod mistakes;

use cheetah_bfv::Layer;
use cheetah_hdl::{Design, Port, Server};

use super::subject::{MOST_SHIPPED_WORDS, Subject};
use crate::check::case::{Case, Episode, busy_cycles};
use crate::check::operands::{Operands, conv};
use crate::error::Result;
use layers::{case, random_plan, smallest, widest};

/// Random layers of a check.
const RANDOM_LAYERS: usize = 8;

/// The layer that opens a check. It uses every lane and tile, and one more channel, filter and place.
/// The smallest lanes have no room for that channel.
fn typical(p: &Server, operands: &mut Operands) -> Result<Episode> {
    let layer =
        |channels| Layer::Conv(conv([channels, p.pes + 1], [1, p.stream_words + 2], [1, 2]));
    let plan = widest(p, layer(p.macs + 1)).or_else(|_| widest(p, layer(p.macs)))?;
    Ok(vec![case(p, &plan, operands)?])
}

impl Subject for Server {
    fn episodes(&self, operands: &mut Operands) -> Result<Vec<Episode>> {
        let mut runs =
            vec![typical(self, operands)?, vec![case(self, &smallest(self)?, operands)?]];
        for _ in 0..RANDOM_LAYERS {
            runs.push(vec![case(self, &random_plan(self, &mut operands.rng)?, operands)?]);
        }
        Ok(runs)
    }

    fn complete(&self, cases: Vec<Case>, operands: &mut Operands) -> Result<Vec<Case>> {
        Ok([cases, corners::cases(self, operands)?, mistakes::cases(self, operands)?].concat())
    }

    fn typical(&self, operands: &mut Operands) -> Result<(Episode, f64)> {
        Ok((vec![case(self, &widest(self, self.full_layer())?, operands)?], 1.0))
    }

    fn shipped(&self, _: &[Port], operands: &mut Operands) -> Result<Option<Episode>> {
        let least_words = self.pes * (self.n / 16 + self.stream_words);
        (least_words <= MOST_SHIPPED_WORDS).then(|| typical(self, operands)).transpose()
    }

    fn busy_cycles(&self) -> u64 {
        busy_cycles(Design::Server(*self))
    }
}
