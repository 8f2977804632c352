//! What each kind of design must say about itself.

use cheetah_netlist::Module;
use serde_json::{Map, Value};

use crate::flags::Spec;
use crate::run::Run;

/// All that a folder and a bill need of a design.
pub(crate) trait Hardware {
    /// A value for every flag, as manifests and tables have them. A flag that the design has no use
    /// for has a fixed one.
    fn spec(&self) -> Spec;

    /// Its top module, under this name.
    fn top(&self, name: &str) -> Module;

    /// Whether its pipelines can stand still while they hold work.
    fn can_stall(&self) -> bool;

    /// See [`Design::polynomial`](crate::Design::polynomial).
    fn polynomial(&self) -> Run;

    /// The sections of its README, after the one on streams.
    fn manual(&self) -> Vec<String>;

    /// What software must know of it, as more keys of its manifest.
    fn interface(&self) -> Map<String, Value> {
        Map::new()
    }

    /// The name and the text of each file of its driver, if its top module is called `top`.
    fn driver(&self, _top: &str) -> Vec<(String, String)> {
        Vec::new()
    }
}
