//! What the builder counts while it builds.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// Who pays for some hardware. The builder only tells accounts apart; their users name them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Account(pub u8);

/// A kind of logic between cells, counted in bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Glue {
    /// A flip-flop that loads in every cycle.
    Register,
    /// A flip-flop that can hold its value.
    EnableRegister,
    /// A two-way multiplexer, or an exclusive or.
    Mux,
    /// A two-input gate.
    Gate,
    /// One bit of an adder.
    Adder,
}

impl Glue {
    /// Every kind.
    pub const ALL: &[Self] =
        &[Self::Register, Self::EnableRegister, Self::Mux, Self::Gate, Self::Adder];
}

/// How often the inputs of some logic change while it works.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Activity {
    /// Only with the settings or the commands, which hold for whole polynomials.
    Settings,
    /// Once in an interval.
    #[default]
    Interval,
    /// In every cycle of an interval.
    Cycle,
}

/// Says what a module is that has a price of its own, such as a cell or a memory.
///
/// The builder only counts labels. Those who attach them know their types, and read them back.
#[derive(Clone)]
pub struct Label(Arc<dyn Any + Send + Sync>);

impl Label {
    /// One that says `what`.
    pub fn new(what: impl Any + Send + Sync) -> Self {
        Self(Arc::new(what))
    }

    /// What it says, if that is a `T`.
    pub fn read<T: Any + Copy>(&self) -> Option<T> {
        self.0.downcast_ref().copied()
    }

    /// Labels are told apart by this, so a reader must sort and merge what they say.
    fn address(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

impl Hash for Label {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.address().hash(state);
    }
}

impl PartialEq for Label {
    fn eq(&self, other: &Self) -> bool {
        self.address() == other.address()
    }
}

impl Eq for Label {}

/// One thing that is counted.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Counted {
    /// One bit of logic.
    Glue(Glue),
    /// A flip-flop that holds its value only in a stall. It is also counted as glue, or in a module.
    Stall,
    /// A flip-flop of a delay line that an FPGA may keep in a LUT. It is also counted as glue.
    Shifting,
    /// A whole module.
    Whole(Label),
}

/// Where and how some parts serve.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Service {
    /// Parts with no account take that of the enclosing module.
    pub account: Option<Account>,
    /// How often they switch.
    pub activity: Activity,
    /// Their clock stops while their domain sleeps.
    pub gated: bool,
}

/// How many there are of each part, in no order.
pub type Parts = HashMap<(Counted, Service), u64>;
