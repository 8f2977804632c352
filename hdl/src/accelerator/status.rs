//! What the command `status` tells a host, for the hardware, the checks and the manual alike.

/// The version of the reply, which is its first word.
pub const STATUS_FORMAT: u64 = 1;

/// Declares an enum from one row for each variant: `Variant, "name", "meaning";`.
macro_rules! table {
    ($(#[$doc:meta])* $type:ident: $($variant:ident, $name:literal, $meaning:literal;)*) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum $type {
            $(#[doc = $meaning] $variant,)*
        }

        impl $type {
            /// Each in the order of its number, from 0.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its name in files and in the manual.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// Its line in the manual.
            pub fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => $meaning,)*
                }
            }
        }
    };
}

table! {
    /// Why `error_o` is high. A command with several faults has the first that applies.
    Cause:
    None, "none", "there is no error";
    Seal, "seal", "a beat without a right seal stands where a header should";
    Opcode, "opcode", "the opcode is unknown";
    Unconfigured, "unconfigured", "no `configure` has come since the reset, or no reply is open for a `reply`";
    Framing, "framing", "the command has too little or too much data";
    Field, "field", "a field is out of range";
    RoundInside, "round_inside", "`configure` comes before the last round has written its sum";
    Unfinished, "unfinished", "`drain` asks for a sum that a round has yet to write or add to";
    Unwritten, "unwritten", "`drain` asks for output slots or PEs that hold nothing";
    Unloaded, "unloaded", "a step reads inputs, weights, a key or twiddles that were never loaded";
    NothingToAddTo, "nothing_to_add_to", "a round lacks `replace`, and its output slot holds nothing";
    Word, "word", "a word of packed data is not below q";
}

impl Cause {
    /// Whether the command then has no effect. A step that reads nothing of use still runs, or
    /// nothing could empty the pipeline.
    pub fn drops_command(self) -> bool {
        !matches!(self, Self::None | Self::Unloaded | Self::NothingToAddTo)
    }
}

table! {
    /// A beat of the reply. Its word 0 holds the value, and its other words are zero.
    StatusWord:
    Format, "format", "the version of this reply, which is 1";
    Identity, "identity", "a hash of the design's flags, as in `manifest.json`";
    Cause, "cause", "the cause of the first error since the reset or `clear`";
    Opcode, "opcode", "the opcode of the command that raised it; 0 with no error";
    Commands, "commands", "headers since the reset or `clear`, up to and with that command's, mod 2^32";
    Rounds, "rounds", "bit s is set if a round has passed stage s, and not yet written its sum";
    BusyCycles, "busy_cycles", "cycles since the reset in which a step ran, mod 2^48";
    StalledCycles, "stalled_cycles", "cycles since the reset with work under way but no step running, mod 2^48";
}
