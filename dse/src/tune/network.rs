//! Tunes each layer of a network.

use std::collections::HashMap;

use anyhow::{Context, Result};
use cheetah_bfv::Layer;
use cheetah_io::Failed;
use cheetah_io::input::name::quote;
use cheetah_io::input::suggest;
use cheetah_network::Network;
use itertools::Itertools;
use rayon::prelude::*;

use super::{TuneSettings, advice};

/// The index of the layer that a user has named.
pub fn find_layer(network: &Network, wanted: &str) -> Result<usize> {
    let names = network.layers.iter().map(|layer| layer.name.as_str()).collect_vec();
    names.iter().position(|&name| name == wanted).with_context(|| {
        format!("{} has no layer {}; {}", network.name, quote(wanted), suggest(wanted, &names))
    })
}

/// Applies `tune` to each layer with its own settings, once for layers that are alike.
///
/// An error names the first layer that has one. If that layer does not fit, it also says what
/// would make every layer fit.
pub fn each_layer<T: Clone + Send>(
    network: &Network,
    settings: &TuneSettings,
    tune: impl Fn(&Layer, &TuneSettings) -> Result<T> + Sync,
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
            let fits = |layer: &Layer, settings: &TuneSettings| tune(layer, settings).is_ok();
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
