//! Tunes each layer of a network.

use std::collections::HashMap;

use anyhow::{Context, Result};
use cheetah_bfv::Layer;
use cheetah_io::Failed;
use cheetah_network::Network;
use itertools::Itertools;
use rayon::prelude::*;

use super::{Settings, advice};

/// Applies `tune` to each layer with its own settings, once for layers that are alike.
///
/// An error names the first layer that has one. If that layer does not fit, it also says what
/// would make every layer fit.
pub fn each_layer<T: Clone + Send>(
    network: &Network,
    settings: &Settings,
    tune: impl Fn(&Layer, &Settings) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let distinct = network.layers.iter().unique_by(|layer| layer.tuning_key()).collect_vec();
    let mut layers =
        distinct.iter().map(|layer| (layer.shape, settings.for_layer(layer))).collect_vec();
    let results: Vec<_> =
        layers.par_iter().map(|(layer, settings)| tune(layer, settings)).collect();
    let mut tuned = HashMap::new();
    for (index, (layer, result)) in distinct.into_iter().zip(results).enumerate() {
        let advised = |error: anyhow::Error| {
            layers.rotate_left(index);
            let fits = |layer: &Layer, settings: &Settings| tune(layer, settings).is_ok();
            match error.is::<Failed>().then(|| advice::for_all(&layers, &fits)).flatten() {
                Some(cures) => Failed(format!("{error:#}. For every layer, try {cures}")).into(),
                None => error,
            }
        };
        let place = || format!("{}: layer `{}`", network.name, layer.name);
        tuned.insert(layer.tuning_key(), result.map_err(advised).with_context(place)?);
    }
    Ok(network.layers.iter().map(|layer| tuned[&layer.tuning_key()].clone()).collect())
}
