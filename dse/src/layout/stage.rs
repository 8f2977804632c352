//! The stages of a layout, and the files that the flow keeps of each.

use serde::{Deserialize, Serialize};

/// A place where a layout can stop.
#[derive(Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    Place,
    Clock,
    GlobalRoute,
    Route,
}

/// What the flow calls a stage's files.
pub(super) struct Files {
    pub database: &'static str,
    pub constraints: &'static str,
}

impl Stage {
    /// What is done once this stage is.
    pub fn title(self) -> &'static str {
        match self {
            Self::Place => "placement",
            Self::Clock => "the clock tree",
            Self::GlobalRoute => "global routing",
            Self::Route => "detailed routing",
        }
    }

    /// Where the capacitance of the wires comes from.
    pub fn wires(self) -> &'static str {
        match self {
            Self::Place | Self::Clock => "estimated from the placement",
            Self::GlobalRoute => "estimated from the global routes",
            Self::Route => "extracted",
        }
    }

    pub(super) fn files(self) -> Files {
        let (database, constraints) = match self {
            Self::Place => ("3_place.odb", "3_place.sdc"),
            Self::Clock => ("4_cts.odb", "4_cts.sdc"),
            Self::GlobalRoute => ("5_1_grt.odb", "5_1_grt.sdc"),
            Self::Route => ("6_final.odb", "6_final.sdc"),
        };
        Files { database, constraints }
    }

    /// The result to ask `make` for. The flow's own `finish` would need KLayout too.
    pub(super) fn goal(self) -> &'static str {
        if self == Self::Route { self.files().constraints } else { self.files().database }
    }
}
