//! Holds a design that nothing stalls to the cycle model.

use crate::script::Response;

/// The cycles that a case may take.
#[derive(Debug, Clone, Copy)]
pub(super) enum Speed {
    Any,
    /// Its first beat is taken at once.
    Prompt,
    Within(u64),
    /// At most this many more than the case before it.
    Adds(u64),
    /// This many, to within an interval: work may begin in any cycle of one.
    Takes(u64),
    /// This many more than the case before it, to within an interval.
    TakesMore(u64),
    /// This many together with the case before it, to within an interval for each.
    Together(u64),
    /// Just this many, for work that begins right after a reset.
    Exactly(u64),
    /// Its last beat in comes just this many after its last beat out.
    Tail(u64),
    /// About this many, by a model that takes means within a group of outputs.
    Near(u64),
}

/// What such a model may be off by: one cycle in this many, and a few besides.
const NEAR_SHARE: u64 = 16;
const NEAR_CYCLES: u64 = 24;

impl Speed {
    /// Judges `response`, after a case that took `earlier` cycles. An interval has `ii` cycles.
    pub fn check(
        self,
        response: &Response,
        earlier: u64,
        ii: u64,
    ) -> std::result::Result<(), String> {
        let cycles = response.cycles;
        let extra = cycles.saturating_sub(earlier);
        let near = |modelled: u64| modelled.saturating_sub(ii - 1)..=modelled + ii - 1;
        let (what, taken, allowed) = match self {
            Self::Any => return Ok(()),
            Self::Prompt => ("the wait for its first beat", response.wait, 0..=0),
            Self::Within(most) => ("it", cycles, 0..=most),
            Self::Adds(most) => ("one more polynomial", extra, 0..=most),
            Self::Takes(modelled) => ("it", cycles, near(modelled)),
            Self::TakesMore(modelled) => ("its extra work", extra, near(modelled)),
            Self::Together(modelled) => {
                let slack = 2 * (ii - 1);
                (
                    "it, with the trip before it,",
                    earlier + cycles,
                    modelled - slack..=modelled + slack,
                )
            }
            Self::Exactly(modelled) => ("it", cycles, modelled..=modelled),
            Self::Near(modelled) => {
                let slack = modelled / NEAR_SHARE + NEAR_CYCLES;
                ("it", cycles, modelled.saturating_sub(slack)..=modelled + slack)
            }
            Self::Tail(modelled) => ("what follows its output", response.tail, modelled..=modelled),
        };
        if allowed.contains(&taken) {
            return Ok(());
        }
        let (least, most) = allowed.into_inner();
        let limit = if taken > most { format!("allows {most}") } else { format!("needs {least}") };
        Err(format!(
            "{what} takes {taken} cycles with no stalls, and the cycle model {limit}; \
             if an edit was meant to change the speed, give --any-speed"
        ))
    }
}
