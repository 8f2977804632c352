//! The cycle model against the RTL, on one output ciphertext of each distinct layer of ResNet50.

use anyhow::Result;
use cheetah_bfv::AnySchedule::{self, Grouped, Pa};
use cheetah_io::input::name;
use cheetah_sim::Options;
use serde_json::json;

use super::designs::{command, design, spec};
use super::{Findings, Only};
use crate::simulate::{self, LayerCheck};
use crate::table;
use crate::tune::PAPER_PLAIN_BITS;

/// Each schedule with its design, and the bits of its t if those are fixed.
const CASES: [(AnySchedule, &str, Option<u32>); 2] = [
    (Pa, "pes: 1, lanes: 1, unroll: 8, stream_words: 2", Some(PAPER_PLAIN_BITS)),
    (Grouped, "pes: 1, lanes: 1, unroll: 8, stream_words: 4, macs: 4, input_slots: 16", None),
];

const METHOD: &str = "Each distinct layer of ResNet50 has the parameters that the tuner gives it on a \
    small design. One of its output ciphertexts is computed in Verilator from encrypted random data. \
    Each equals the golden model's, and decrypts to a direct convolution.\n\n\
    Under `pa`, t has the paper's 20 bits, since a wider one takes hours to simulate. Sums can wrap \
    there, and are compared modulo t.";

/// For `only`, a layer has a label such as `grouped, conv1`.
pub fn report(only: Only) -> Result<Findings> {
    let mut text = format!(
        "# The cycle model against the RTL\n\nMade by {}. {METHOD}\n",
        name::code(&format!("dse audit cycles{only} --out reports"))
    );
    let mut data = Vec::new();
    for (schedule, flags, plain_bits) in CASES {
        let mut network = cheetah_network::built_in("resnet50")?;
        network.layers.retain(|layer| only.takes(&format!("{schedule}, {}", layer.name)));
        network.layers.iter_mut().for_each(|layer| layer.plain_bits = plain_bits);
        if network.layers.is_empty() {
            continue;
        }
        let scratch = tempfile::tempdir()?;
        let folder = design(flags)?.write(scratch.path(), 400.0)?;
        let options = Options { seed: 1, ..simulate::options(&folder.design) };
        let layers = simulate::layers(&folder, options, &network, schedule.into(), true)?;
        text += &format!(
            "\n## `{schedule}`\n\nThe design is `{}`.\n\n{}\n",
            command(spec(flags)?.given()),
            table::markdown(layers.iter().map(LayerCheck::cells))
        );
        data.push(json!({"schedule": schedule, "design": folder.design.spec(), "layers": layers}));
    }
    if data.is_empty() {
        return Err(only.nothing_taken("conv1"));
    }
    Ok(Findings::new(text, data))
}
