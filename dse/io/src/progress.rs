//! The progress of long work. As with `log`, nothing shows until a program installs a display.

use std::sync::{Arc, OnceLock};

/// One piece of work on a display.
pub trait Bar: Send + Sync {
    /// Counts `by` more units as done.
    fn advance(&self, by: u64);
}

/// Starts a bar that counts `unit`, up to a total if one is known. Dropping the bar removes it.
pub type Display = fn(unit: &'static str, total: Option<u64>) -> Arc<dyn Bar>;

static DISPLAY: OnceLock<Display> = OnceLock::new();

/// Shows all later progress on `display`. Only the first call counts.
pub fn show_on(display: Display) {
    DISPLAY.get_or_init(|| display);
}

/// A count of work done. It ends when its last clone is dropped.
#[derive(Clone)]
pub struct Progress(Option<Arc<dyn Bar>>);

impl Progress {
    /// Starts to count `unit`, up to a total if one is known.
    pub fn new(unit: &'static str, total: Option<u64>) -> Self {
        Self(DISPLAY.get().map(|start| start(unit, total)))
    }

    /// A count that is not shown.
    pub fn hidden() -> Self {
        Self(None)
    }

    /// Counts `by` more units as done.
    pub fn advance(&self, by: u64) {
        if let Some(bar) = &self.0 {
            bar.advance(by);
        }
    }
}
