//! What is out of date in a user's cost table, which may be older than the program.

use std::path::Path;

use itertools::Itertools;

use super::table::{CostTable, MeasuredCell};

pub struct Age {
    /// The entries whose RTL has changed.
    pub changed: Vec<MeasuredCell>,
    /// The names of the cells that the generator no longer has.
    retired: Vec<String>,
    earlier_flow: bool,
    lacks_glitches: bool,
}

impl Age {
    pub fn of(table: &CostTable) -> Self {
        Self {
            changed: table.cells.iter().filter(|entry| !entry.is_current()).cloned().collect(),
            retired: table.retired.clone(),
            earlier_flow: !table.origin.has_current_flow(),
            lacks_glitches: table.cells.iter().any(|entry| entry.glitch_pj.is_none()),
        }
    }

    /// What to tell the user of the table at `path`. `command` brings it up to date.
    pub fn warnings(&self, path: &Path, command: &str) -> Vec<String> {
        let path = path.display();
        let mut warnings = Vec::new();
        if !self.changed.is_empty() {
            warnings.push(format!(
                "The RTL of these cells has changed since {path} was measured, so designs that \
                 need them get no price: {}. Measure them with `{command}`.",
                self.changed.iter().map(|entry| &entry.name).join(", ")
            ));
        }
        if !self.retired.is_empty() {
            warnings.push(format!(
                "The generator has changed, and no longer has these cells of {path}: {}. Remove \
                 them with `{command}`.",
                self.retired.join(", ")
            ));
        }
        if self.earlier_flow {
            let effect = match self.lacks_glitches {
                true => "It counted no glitches, so every energy and power is too low",
                false => "Today's would give other figures",
            };
            warnings.push(format!(
                "An earlier version of the flow measured {path}. {effect}. Measure it again with \
                 `{command}`."
            ));
        }
        warnings
    }
}
