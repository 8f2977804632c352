//! Layers that take a server to the limits which random ones seldom reach. A design that is too
//! small for one goes without it.

use cheetah_bfv::{Conv, HintPlan};
use cheetah_hdl::server::{DIGITS, Geometry};
use cheetah_hdl::{Server, Workload};
use rand::Rng;

use super::layers::{case, find, packings, plan};
use crate::check::case::Case;
use crate::check::operands::{Operands, conv};
use crate::check::speed::Speed;
use crate::error::Result;

/// The most lines that a corner may have. More would take too long.
const MOST_LINES: usize = 1 << 14;
/// The most places that it gives to fill one beat, for the same reason.
const MOST_PLACES_IN_BEAT: usize = 64;

/// One block of so many `rows`, in each lane. Each channel has one.
pub(super) fn of_rows(p: &Server, rows: usize) -> Option<HintPlan> {
    let slots = rows - (p.n / p.stream_words + 1);
    let layer = conv([p.macs * slots, 1], [1, p.stream_words], [1, 1]);
    find(p, packings(p, layer), |walk| walk.key_rows + walk.slots * walk.channel_rows == rows)
}

/// Two chunks of just so many `lines`, for each of two groups.
fn of_lines(p: &Server, lines: usize) -> Option<HintPlan> {
    let over_channels = lines - p.n / (DIGITS * p.macs);
    let layers = (1..=p.n - p.stream_words)
        .rev()
        .filter(|&taps| lines <= MOST_LINES && over_channels.is_multiple_of(taps))
        .map(|taps| {
            let channels = p.macs * (over_channels / taps - 1) + 1;
            conv([channels, p.pes + 1], [1, p.stream_words + taps], [1, taps])
        });
    find(p, layers.flat_map(|layer| packings(p, layer)), |walk| {
        (walk.lines, walk.chunks, walk.work.sizes.blocks) == (lines, 2, 1)
    })
}

/// Two lines of one output each, with a whole chunk between them.
fn with_empty_chunk(p: &Server) -> Option<HintPlan> {
    let pitch = 2 * p.stream_words;
    let layer = Conv { dilation: [1, pitch - 1], ..conv([1, 1], [2, pitch], [1, 2]) };
    find(p, packings(p, layer), |walk| walk.chunks > walk.work.sizes.outputs())
}

/// A filter for each channel, in two groups if they fit, with weights in two windows.
fn depthwise(p: &Server) -> Option<HintPlan> {
    let layer = |groups| Conv { groups, ..conv([groups; 2], [2, 3], [2, 2]) };
    let packings = (2..=p.pes + p.macs).rev().flat_map(|groups| packings(p, layer(groups)));
    find(p, packings.map(|packing| packing.with_weight_bits(12)), |_| true)
}

/// Blocks of one output. The two halves of the lanes take them in turn.
fn of_blocks(p: &Server, blocks: usize) -> Option<HintPlan> {
    let layer = conv([1, p.pes], [1, blocks], [1, 1]);
    find(p, packings(p, layer), |walk| walk.work.sizes.blocks == blocks)
}

/// Layers that fill all queues if the share is blocked. Each has more chunks than can wait in the
/// queues of sums, the packer and the port. Then come more blocks than the lanes hold, or more
/// groups than the ring does.
fn overfull(p: &Server) -> [Option<HintPlan>; 2] {
    let g = Geometry::of(p);
    let in_beat = (8 * p.out_words).div_ceil(p.pes * g.word_bytes).min(MOST_PLACES_IN_BEAT);
    let chunks = (g.queue_depth + 8 + 5 * in_beat).div_ceil(p.stream_words) + 4;
    let in_ring = g.weight_lines.min(MOST_LINES) / (p.n / (DIGITS * p.macs));
    [[1, chunks], [chunks + in_ring, 1]].map(|[groups, blocks]| {
        let layer = conv([1, groups * p.pes], [1, blocks * p.stream_words], [1, 1]);
        find(p, packings(p, layer), |walk| walk.chunks == 1)
    })
}

/// Each with its name.
fn plans(p: &Server) -> [(&'static str, Option<HintPlan>); 6] {
    let g = Geometry::of(p);
    let more_lines = g.weight_lines + 1..g.weight_lines + p.n;
    [
        ("full lanes", of_rows(p, g.input_rows)),
        ("a full ring", of_lines(p, g.weight_lines)),
        (
            "more lines than the ring holds",
            more_lines.into_iter().find_map(|lines| of_lines(p, lines)),
        ),
        ("a chunk with no output", with_empty_chunk(p)),
        ("a depthwise layer in windows", depthwise(p)),
        ("five blocks", of_blocks(p, 5)),
    ]
}

pub(super) fn cases(p: &Server, operands: &mut Operands) -> Result<Vec<Case>> {
    let named = |name: &str, mut case: Case| {
        case.phase.name = format!("{name}: {}", case.phase.name);
        case
    };
    let mut cases = Vec::new();
    for (name, plan) in plans(p) {
        let Some(plan) = plan else { continue };
        cases.push(named(name, case(p, &plan, operands)?));
    }
    for plan in overfull(p).into_iter().flatten() {
        let mut blocked = Case { speed: Speed::Any, ..case(p, &plan, operands)? };
        blocked.phase.blocked_for = p.run(&Workload::hinted(&plan))?.cycles;
        cases.push(named("a blocked share", blocked));
    }
    for bytes in 1..=Geometry::of(p).word_bytes {
        let rng = &mut operands.rng;
        let t_bits = rng.random_range((8 * bytes - 8).max(1)..(8 * bytes).min(p.q_bits));
        let bits = [rng.random_range(t_bits + 1..=p.q_bits), t_bits];
        let layer = conv([1, p.pes + rng.random_range(1..=p.pes)], [1, 3], [1, 1]);
        let case = case(p, &plan(p, packings(p, layer)[0], bits)?, operands)?;
        cases.push(named(&format!("words of {bytes} bytes"), case));
    }
    Ok(cases)
}

#[cfg(test)]
mod tests {
    use cheetah_hdl::Design;
    use serde_json::json;

    use super::*;

    #[test]
    fn servers_of_the_usual_degree_reach_every_corner() {
        let large = json!({"kernel": "server", "pes": 32, "macs": 8, "stream_words": 64});
        let small = json!({"kernel": "server", "n": 32, "input_slots": 4, "taps": 1});
        for spec in [json!({"kernel": "server"}), large, small] {
            let design = Design::new(serde_json::from_value(spec).expect("a spec"));
            let Ok(Design::Server(p)) = design else { panic!("{design:?}") };
            let blocked = overfull(&p).map(|plan| ("a blocked share", plan));
            for (name, plan) in plans(&p).into_iter().chain(blocked) {
                assert!(plan.is_some(), "{name} on {p:?}");
            }
        }
    }
}
