//! Records a layer's commands as a stream file, with holes for the data of run time.
//!
//! The ordinary [`Driver`] runs the layer on stand-ins: every word of a stand-in polynomial is one
//! tag. Where a tag turns up in a load, that polynomial goes. So the order of commands and of their
//! words is written down only once, in the driver.

use cheetah_bfv::wire::request_header;
use cheetah_bfv::{GaloisKey, Plan};
use cheetah_hdl::stream_file::Buffer;
use cheetah_hdl::{Accelerator, Widths, Workload};
use itertools::Itertools;

use super::driver::Driver;
use super::packed::request_parts;
use super::recorder::Recorder;
use crate::error::Result;
use crate::wire::{AnswerSizes, SEED_BYTES};

/// The words of the stream file that runs the `work` of `plan` with the weights in `tensor`.
///
/// Its keys are in the order of [`Plan::key_elements`]. All else is block by block.
pub fn stream_file(
    design: &Accelerator,
    plan: &Plan,
    work: &Workload,
    tensor: &[i32],
) -> Result<Vec<u64>> {
    if let Some(widths) = work.link {
        return packed(design, plan, (work, widths), tensor);
    }
    let ring = plan.context().ring();
    let params = plan.context().params();
    let shape = work.shape;
    let mut recorder = Recorder::new(design, plan)?;
    let block = |_| recorder.ciphertexts(Buffer::Inputs, shape.inputs);
    let inputs: Vec<_> = (0..shape.blocks).map(block).try_collect()?;
    let mut keys = Vec::new();
    for element in plan.key_elements() {
        let pairs = recorder.ciphertexts(Buffer::Keys, params.digits())?;
        keys.push(GaloisKey::new(ring, element, params.digit_bits, pairs)?);
    }
    let mut driver = Driver::new(design, &mut recorder);
    let outputs = driver.layer(plan, work, tensor, &inputs, &keys)?;
    recorder.redirect(&outputs.into_iter().flatten().collect_vec());
    Ok(recorder.finish())
}

/// The same through a packed link. Each seeded ciphertext of the stand-in request begins with its own
/// place in that request.
fn packed(
    design: &Accelerator,
    plan: &Plan,
    (work, widths): (&Workload, Widths),
    tensor: &[i32],
) -> Result<Vec<u64>> {
    let (count, seeded_bytes) = request_parts(plan);
    let mut request = request_header();
    for _ in 0..count {
        let place = request.len();
        request.extend((place as u64).to_le_bytes());
        request.resize(place + seeded_bytes, 0);
    }
    let mut recorder = Recorder::new(design, plan)?;
    recorder.seeded_bytes = seeded_bytes;
    recorder.file.messages(request.len(), AnswerSizes::new(&design.link_sizes(), widths));
    Driver::new(design, &mut recorder).serve(plan, work, tensor, &request, &[0; SEED_BYTES])?;
    Ok(recorder.finish())
}
