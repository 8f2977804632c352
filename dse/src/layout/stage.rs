//! The stages of a layout, and the files that the flow keeps of each.

/// A place where a layout can stop. It displays as what is done by then.
#[derive(Clone, Copy, PartialEq, PartialOrd, serde::Serialize, clap::ValueEnum, strum::Display)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    /// Macros, pins and cells have their places
    #[strum(to_string = "placement")]
    Place,
    /// The clock has its tree
    #[strum(to_string = "the clock tree")]
    Clock,
    /// Each net has a rough route, and timing is mended
    #[strum(to_string = "global routing")]
    GlobalRoute,
    /// Each net has its wire, which is extracted; this takes the longest
    #[strum(to_string = "detailed routing")]
    Route,
}

/// What the flow calls a stage's files.
pub(super) struct Files {
    pub database: &'static str,
    pub constraints: &'static str,
}

impl Stage {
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
