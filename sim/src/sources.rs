//! The Verilog files of a folder, and the word-level view of their multiplier trees.
//!
//! A simulator builds code for every copy of a tree, and an accelerator has hundreds. One `*` with
//! the same ports and cycles is a hundred times smaller.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;

use cheetah_hdl::{Design, Folder, Multiplier, Spec};

use crate::error::{Error, Result, at};

/// Name and content of Verilog files.
pub(crate) type Sources = Vec<(String, Vec<u8>)>;

/// Whether the file holds the top of a multiplier tree.
pub(crate) fn is_product(name: &str) -> bool {
    name.starts_with("product_")
}

/// Whether the file holds a multiplier tree, or adders of one.
pub(crate) fn is_tree(name: &str) -> bool {
    is_product(name) || name.contains("_adders")
}

/// The files as they are now, with the generator's own name for each module but the top.
pub(crate) fn read(folder: &Folder) -> Result<Sources> {
    let to_stems = |text: &[u8]| folder.names.to_stems(text, &folder.top);
    let source = |path: &PathBuf| {
        let name = to_stems(path.file_name().unwrap_or_default().as_encoded_bytes());
        Ok((String::from_utf8_lossy(&name).into(), to_stems(&fs::read(path).map_err(at(path))?)))
    };
    folder.sources.iter().map(source).collect()
}

/// `design` with a `change` to its parameters.
pub(crate) fn variant(design: &Design, change: impl FnOnce(&mut Spec)) -> Result<Design> {
    let mut spec = design.spec();
    change(&mut spec);
    Design::new(spec).map_err(|error| Error::Unfit(error.to_string()))
}

/// Replaces each tree of `sources` that is unedited, adders included, by its word-level view.
pub(crate) fn to_word_level(design: &Design, sources: &mut Sources) -> Result<()> {
    let emitted: HashMap<String, String> =
        design.rtl().files().into_iter().filter(|(name, _)| is_tree(name)).collect();
    let unedited = |name: &str| {
        sources.iter().any(|source| source.0 == name && source.1 == emitted[name].as_bytes())
    };
    let edited_files = emitted.keys().filter(|name| !unedited(name));
    let edited: Vec<&str> = edited_files.map(|name| name.trim_end_matches(".v")).collect();
    // The text of a tree names its own module, and those of its adders.
    let intact = |text: &String| !edited.iter().any(|module| text.contains(&format!("{module} ")));

    let inferred = variant(design, |spec| spec.multiplier = Some(Multiplier::Inferred))?;
    for (name, view) in inferred.rtl().files() {
        let name = name.replace("_inferred", "");
        if emitted.get(&name).is_some_and(intact)
            && let Some((_, text)) = sources.iter_mut().find(|source| source.0 == name)
        {
            *text = view.replace("_inferred", "").into_bytes();
        } else if name.starts_with("block_") && sources.iter().all(|source| source.0 != name) {
            sources.push((name, view.into_bytes()));
        }
    }
    Ok(())
}
