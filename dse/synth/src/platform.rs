//! What the platform of place and route asks of a netlist.

use anyhow::{Context, Result, ensure};
use cheetah_hdl::Folder;
use cheetah_io::input::{self, MIB};

use crate::Flow;
use crate::sources::PLATFORM;

/// The name of [`PLATFORM`]'s library.
const LIBRARY: &str = "NangateOpenCellLibrary";

/// The gates among the `DONT_USE_CELLS` of its `config.mk`, in OpenROAD-flow-scripts.
const BARRED: &str = "AOI211_X1 OAI211_X1";

const MAX_CONFIG_BYTES: u64 = MIB;

/// `flow` without the cells that the platform of `folder` bars. Another platform's library is refused.
pub fn restrict(flow: &Flow, folder: &Folder) -> Result<Flow> {
    let path = folder.path.join("config.mk");
    let config = input::lossy_text(&path, MAX_CONFIG_BYTES)?;
    let path = path.display();
    let platform = values(&config, "PLATFORM")
        .last()
        .with_context(|| format!("{path} has no line `export PLATFORM = {PLATFORM}`; add one"))?;
    let library = &flow.library.name;
    let is_usual = platform == PLATFORM;
    ensure!(
        is_usual == library.starts_with(LIBRARY),
        "{path} has PLATFORM = {platform}, which lacks the cells of {library}; give --liberty the \
         library in the flow's platforms/{platform}/lib, or set PLATFORM to that of {library}"
    );
    let barred = values(&config, "DONT_USE_CELLS").chain(is_usual.then_some(BARRED));
    flow.without(&barred.collect::<Vec<_>>().join(" "))
}

/// What the lines of a makefile assign or add to the variable `name`.
fn values<'a>(makefile: &'a str, name: &'a str) -> impl Iterator<Item = &'a str> {
    makefile.lines().filter_map(move |line| {
        let (left, value) = line.split('#').next()?.split_once('=')?;
        let variable = left.trim_end_matches([':', '?', '+']).split_whitespace().last()?;
        (variable == name).then_some(value.trim())
    })
}
