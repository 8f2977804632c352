//! The server: a chip for the schedule `coeff` alone. It takes a request and gives the server's share.
//!
//! It has no commands. A layer is one stream, which a header opens.

mod cycles;
mod geometry;
mod header;
mod parameters;
mod rtl;
mod tiles;
mod walk;

use cheetah_netlist::Module;
use minijinja::context;
use serde_json::{Map, Value, json};

use crate::driver::{self, stream_file};
use crate::flags::Spec;
use crate::hardware::Hardware;
use crate::manual;
use crate::run::Run;
pub use geometry::{DIGITS, Geometry, KEY_BIT, bundle_words};
pub use header::{HEADER_WORDS, HeaderField};
pub use parameters::Server;
pub use tiles::Tiles;
pub use walk::Walk;

fn header_fields() -> Map<String, Value> {
    let field = |HeaderField { name, lowest, bits, meaning }: &HeaderField| {
        (name.to_string(), json!({"lowest": lowest, "bits": bits, "meaning": meaning}))
    };
    HeaderField::ALL.iter().map(field).collect()
}

impl Hardware for Server {
    fn spec(&self) -> Spec {
        self.spec()
    }

    fn top(&self, name: &str) -> Module {
        rtl::server(self, name)
    }

    fn can_stall(&self) -> bool {
        false
    }

    fn polynomial(&self) -> Run {
        cycles::one_chunk(self)
    }

    fn manual(&self) -> Vec<String> {
        let header = Vec::from_iter(header_fields());
        manual::fill(&[include_str!("manual.md"), manual::DRIVER], self.spec(), context! { header })
    }

    fn interface(&self) -> Map<String, Value> {
        let header = json!({"words": HEADER_WORDS, "fields": header_fields()});
        let geometry = format!("{:016x}", stream_file::geometry(&self.spec()));
        Map::from_iter([("header".into(), header), ("geometry".into(), geometry.into())])
    }

    fn driver(&self, top: &str) -> Vec<(String, String)> {
        driver::files(&self.spec(), top, None)
    }
}
