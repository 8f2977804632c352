//! The paper's design, to set beside a sweep's.

use cheetah_network::Network;
use itertools::Itertools;

use crate::sweep::Sweep;

/// The paper's ResNet50 design at 5 nm: ms, W and mm².
pub const PAPER: [f64; 3] = [100.0, 30.0, 545.0];

/// The paper's point at the sweep's node, if the sweep is of ResNet50 alone and on standard cells.
pub fn paper(sweep: &Sweep) -> Option<[f64; 3]> {
    let resnet = cheetah_network::built_in("resnet50").ok()?;
    let shapes = |network: &Network| network.layers.iter().map(|layer| layer.shape).collect_vec();
    let same = sweep.networks.iter().map(shapes).eq([shapes(&resnet)]);
    let own = sweep.costs.technology.node(5).ok()?;
    let node = sweep.config.node;
    let [latency, power, area] = PAPER;
    (same && sweep.config.fpga.is_none())
        .then(|| [latency, power * node.power / own.power, area * node.area / own.area])
}
