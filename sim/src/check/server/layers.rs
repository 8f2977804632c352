//! Layers that fit a server, and the case that runs one.

use cheetah_bfv::wire::HEADER_BYTES;
use cheetah_bfv::{AnySchedule, Conv, Dense, HintModel, HintPlan, Layer, Packing, Params, Query};
use cheetah_hdl::blocks::Settings;
use cheetah_hdl::server::Walk;
use cheetah_hdl::{Design, Server, Workload};
use cheetah_host::Program;
use itertools::Itertools;
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::check::case::Case;
use crate::check::operands::{Operands, conv};
use crate::check::speed::Speed;
use crate::error::{Error, Result};
use crate::script::{Phase, Stream};

/// A random layer is drawn again if it would take more cycles than this, besides the least.
const MOST_CYCLES: u64 = 1500;

fn random_layer(p: &Server, rng: &mut impl Rng) -> Layer {
    let mut up_to = |most: usize| rng.random_range(1..=most);
    let channels = [up_to(3 * p.macs), up_to(3 * p.pes)];
    let side = 2 * p.stream_words.isqrt() + 4;
    let image = [up_to(side), up_to(side)];
    match up_to(4) {
        1 => {
            Layer::Dense(Dense { inputs: up_to(8 * p.macs), outputs: channels[1], rows: up_to(3) })
        }
        2 => {
            let groups = up_to(p.pes + 3);
            Layer::Conv(Conv { groups, ..conv([groups * up_to(2); 2], image, [1, up_to(2)]) })
        }
        _ => Layer::Conv(Conv {
            padding: [up_to(2) - 1; 4],
            stride: [up_to(2), up_to(2)],
            dilation: [up_to(2), 1],
            ..conv(channels, image, [up_to(3), up_to(3)])
        }),
    }
}

/// The plan of `packing` with so many bits of q and of t.
pub(super) fn plan(p: &Server, packing: Packing, [q_bits, t_bits]: [usize; 2]) -> Result<HintPlan> {
    let params = Params { n: p.n, q: 1 << q_bits, t: 1 << t_bits, window_bits: 1, digit_bits: 1 };
    Ok(HintPlan::new(packing, params, 0)?)
}

pub(super) fn walk(p: &Server, plan: &HintPlan) -> Result<Walk> {
    Ok(Walk::new(p, &Workload::hinted(plan))?)
}

pub(super) fn packings(p: &Server, layer: Conv) -> Vec<Packing> {
    Packing::all(&Layer::Conv(layer), AnySchedule::Coeff, p.n).unwrap_or_default()
}

/// The first of `packings` that fits, and whose walk `is_wanted`. Its words are as wide as can be.
pub(super) fn find(
    p: &Server,
    packings: impl IntoIterator<Item = Packing>,
    is_wanted: impl Fn(&Walk) -> bool,
) -> Option<HintPlan> {
    let plans = packings.into_iter().flat_map(|packing| plan(p, packing, [p.q_bits, p.q_bits - 1]));
    plans.into_iter().find(|plan| walk(p, plan).is_ok_and(|walk| is_wanted(&walk)))
}

/// The first plan of `layer` that fits.
pub(super) fn widest(p: &Server, layer: Layer) -> Result<HintPlan> {
    find(p, Packing::all(&layer, AnySchedule::Coeff, p.n)?, |_| true)
        .ok_or_else(|| Error::Unfit(format!("no packing of {layer:?} fits")))
}

pub(super) fn smallest(p: &Server) -> Result<HintPlan> {
    widest(p, Layer::Conv(conv([1, 1], [2, 2], [1, 1])))
}

/// A plan that the design can run, and soon.
pub(super) fn random_plan(p: &Server, rng: &mut impl Rng) -> Result<HintPlan> {
    let most = MOST_CYCLES + 4 * Design::Server(*p).polynomial().cycles;
    loop {
        let packings =
            Packing::all(&random_layer(p, rng), AnySchedule::Coeff, p.n).unwrap_or_default();
        let Some(packing) = packings.choose(rng) else { continue };
        let packing = packing.with_weight_bits(if rng.random_ratio(1, 4) { 12 } else { 8 });
        let q_bits = if rng.random_ratio(1, 4) { p.q_bits } else { rng.random_range(2..=p.q_bits) };
        let plan = plan(p, packing, [q_bits, rng.random_range(1..q_bits)])?;
        if p.run(&Workload::hinted(&plan)).is_ok_and(|run| run.cycles < most) {
            return Ok(plan);
        }
    }
}

/// The layer on random data, and the golden model's share.
pub(super) fn case(p: &Server, plan: &HintPlan, operands: &mut Operands) -> Result<Case> {
    let rng = &mut operands.rng;
    let (layer, work) = (plan.layer(), Workload::hinted(plan));
    let spare_bits = if plan.windows() > 1 { 20 } else { 24 };
    let input = (0..layer.input_len()).map(|_| rng.random()).collect_vec();
    let weights = (0..layer.weight_len()).map(|_| rng.random::<i32>() >> spare_bits).collect_vec();
    let model = HintModel::new(plan, &weights, &rng.random())?;
    let request = Query::new(plan, &model.hint()?, rng)?.send(&input)?.request;
    let program = Program::new(p, &model)?;
    let mut share = program.message(&model.share(&request)?).split_off(HEADER_BYTES as usize);
    share.resize(8 * p.out_words * Walk::new(p, &work)?.share_beats() as usize, 0);

    let settings = Settings { q_bits: p.q_bits, n: p.n, q: 0, digit_bits: p.q_bits };
    let name = format!("{:?} at q = 2^{}", plan.sizes(), plan.q_bits());
    let phase =
        Phase::new(name, settings, vec![("axis", program.commands(&request)?.into_stream())], 0);
    let case = Case::with_share(phase, Stream::default(), Stream::of_bytes(&share, p.out_words));
    Ok(Case { speed: Speed::Near(p.run(&work)?.cycles), ..case })
}
