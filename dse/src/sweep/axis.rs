//! The design flags as the axes of a sweep. A flag that the generator gains is an axis at once.

use std::sync::LazyLock;

use cheetah_hdl::Parameters;
use cheetah_hdl::internal::{FLAGS, Flag};
use serde_json::{Value, json};

/// The axes that every sweep folder has, in the order of their columns. Later flags follow them.
const FIRST: [&str; 17] = [
    "pes",
    "lanes",
    "unroll",
    "ii",
    "digits",
    "macs",
    "stream_words",
    "bus_words",
    "out_words",
    "input_slots",
    "output_slots",
    "banks",
    "pipeline",
    "butterfly",
    "multiplier",
    "n",
    "q_bits",
];

/// The flag of each axis.
static AXIS_FLAGS: LazyLock<Vec<&Flag>> = LazyLock::new(|| {
    let mut flags: Vec<_> = FLAGS.iter().filter(|flag| flag.name != "kernel").collect();
    flags
        .sort_by_key(|flag| FIRST.iter().position(|&name| name == flag.name).unwrap_or(usize::MAX));
    flags
});

/// A design flag that is swept: any but `kernel`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Axis(usize);

impl Axis {
    pub const COUNT: usize = FLAGS.len() - 1;

    pub const ALL: &[Self] = &{
        let mut all = [Self(0); Self::COUNT];
        let mut index = 0;
        while index < Self::COUNT {
            all[index] = Self(index);
            index += 1;
        }
        all
    };

    pub const PES: Self = Self::first("pes");
    pub const LANES: Self = Self::first("lanes");
    pub const UNROLL: Self = Self::first("unroll");
    pub const II: Self = Self::first("ii");
    pub const MACS: Self = Self::first("macs");
    pub const STREAM_WORDS: Self = Self::first("stream_words");
    pub const BUS_WORDS: Self = Self::first("bus_words");
    pub const OUT_WORDS: Self = Self::first("out_words");
    pub const INPUT_SLOTS: Self = Self::first("input_slots");
    pub const OUTPUT_SLOTS: Self = Self::first("output_slots");
    pub const PIPELINE: Self = Self::first("pipeline");
    pub const BANKS: Self = Self::first("banks");
    pub const N: Self = Self::first("n");
    pub const Q_BITS: Self = Self::first("q_bits");

    /// One of [`FIRST`]. Any other name does not compile.
    const fn first(name: &str) -> Self {
        let mut index = 0;
        while !FIRST[index].eq_ignore_ascii_case(name) {
            index += 1;
        }
        Self(index)
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|axis| axis.name() == name)
    }

    /// Its position in [`Self::ALL`].
    pub fn index(self) -> usize {
        self.0
    }

    pub fn flag(self) -> &'static Flag {
        AXIS_FLAGS[self.0]
    }

    pub fn name(self) -> &'static str {
        self.flag().name
    }

    /// Whether it takes names, and not numbers.
    pub fn is_choice(self) -> bool {
        static CHOICES: LazyLock<Vec<bool>> =
            LazyLock::new(|| AXIS_FLAGS.iter().map(|flag| !flag.choices().is_empty()).collect());
        CHOICES[self.0]
    }

    /// Whether the folder of an earlier release can lack it.
    pub fn is_optional(self) -> bool {
        self.0 >= FIRST.len()
    }

    /// One of its values as files hold it: a number, or the name of a choice.
    pub fn json(self, value: usize) -> Value {
        self.flag().choices().get(value).map_or(json!(value), |name| json!(name))
    }

    /// Its value in a design, as files hold it.
    pub fn json_of(self, design: &Parameters) -> Value {
        self.json(self.flag().get(design))
    }

    /// Its value in a design, as the command line takes it.
    pub fn of(self, design: &Parameters) -> String {
        let value = self.json_of(design);
        value.as_str().map_or_else(|| value.to_string(), String::from)
    }
}
