//! The check that lets the word-level view stand in for the multiplier trees.

use std::collections::{BTreeMap, HashMap};

use cheetah_hdl::{Flag, Folder, Kernel};
use itertools::{Itertools, iproduct};

use crate::error::Result;
use crate::options::Options;
use crate::simulation::Simulation;
use crate::sources::{self, is_product, is_tree, variant};

/// The kernels in which to look for a tree. Those with several kinds of tree come first.
fn small_kernels() -> Vec<Kernel> {
    let others = Kernel::ALL.iter().copied().filter(|kernel| kernel.streams());
    [Kernel::Butterfly, Kernel::Compose].into_iter().chain(others).unique().collect()
}

/// Checks each kind of multiplier tree that is now in `folder`, inside the smallest kernel that has
/// it. Together with a check under [`Options::word_level`], this covers every file.
pub fn verify_trees(folder: &Folder, options: &Options) -> Result<()> {
    let own: HashMap<String, Vec<u8>> =
        sources::read(folder)?.into_iter().filter(|(name, _)| is_tree(name)).collect();
    let mut unchecked: Vec<&String> = own.keys().filter(|name| is_product(name)).collect();
    // Butterflies that take turns are not folded, so a design may also have the trees of `ii` 1.
    let intervals = [folder.design.flag(Flag::Ii), 1];
    // Compose has the reducer of short sums with two digits, and that of long ones with five.
    for (ii, digits, kernel) in iproduct!(intervals, [2, 5], small_kernels()) {
        if unchecked.is_empty() {
            break;
        }
        let design = variant(&folder.design, |spec| {
            spec.kernel = Some(kernel);
            spec.ii = Some(ii);
            spec.unroll = Some(1);
            spec.digits = Some(digits);
            spec.stream_words = None;
            spec.banks = None;
        })?;
        let rtl = design.rtl();
        let files = rtl.files();
        let before = unchecked.len();
        unchecked.retain(|&name| files.iter().all(|(file, _)| file != name));
        if unchecked.len() < before {
            // The folder's trees may use adders that today's do not.
            let mut sources: BTreeMap<_, _> =
                files.into_iter().map(|(name, text)| (name, text.into_bytes())).collect();
            for (name, text) in &own {
                if !is_product(name) || sources.contains_key(name) {
                    sources.insert(name.clone(), text.clone());
                }
            }
            let sources = sources.into_iter().collect();
            let options = Options { waves: None, optimize: false, ..options.clone() };
            Simulation::of(design, rtl.top(), sources, options)?.verify()?;
        }
    }
    Ok(())
}
