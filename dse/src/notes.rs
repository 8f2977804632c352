//! Notes of one kind, as one sentence.

use cheetah_io::input::name;
use cheetah_network::Network;
use itertools::Itertools;

/// The names that such a sentence gives. `--json` has them all.
const NAMED: usize = 2;

/// What `network` leaves out: a sentence for each operator and reason.
pub fn omissions(network: &Network) -> Vec<String> {
    let kinds = network.skipped.iter().map(|node| (&node.op, &node.reason));
    let names = kinds.clone().zip(&network.skipped).into_group_map();
    let sentence = |kind @ (op, reason)| {
        let nodes = &names[&kind];
        let first = nodes.iter().take(NAMED).map(|node| name::quote(&node.name)).join(", ");
        let subject = match nodes.len() {
            1 => format!("{op} {first} is"),
            count @ ..=NAMED => format!("{count} {op} nodes ({first}) are"),
            count => format!("{count} {op} nodes ({first} and {} more) are", count - NAMED),
        };
        format!("{subject} left out of every figure: {reason}")
    };
    kinds.unique().map(sentence).collect()
}

#[cfg(test)]
mod tests {
    use cheetah_network::Skipped;

    use super::*;

    #[test]
    fn nodes_with_one_reason_share_a_sentence() {
        let node = |(name, op): (char, &str)| Skipped {
            name: name.into(),
            op: op.into(),
            reason: "no".into(),
            macs: None,
        };
        let skipped =
            ('a'..).zip(["MatMul", "LSTM", "MatMul", "MatMul", "MatMul"]).map(node).collect();
        assert_eq!(
            omissions(&Network { skipped, ..Network::default() }),
            [
                "4 MatMul nodes (`a`, `c` and 2 more) are left out of every figure: no",
                "LSTM `b` is left out of every figure: no"
            ]
        );
    }
}
