//! The table of design flags.

use serde::{Deserialize, Serialize};

use super::link::ClientLink;
use super::prime::FixedQ;
use super::target::Target;
use super::twiddles::Twiddles;
use super::value::Value;
use crate::blocks::arith::{Multiplier, Reduction};
use crate::blocks::domain::Clocks;
use crate::blocks::framing::Framing;
use crate::blocks::slice::Ports;
use crate::kernel::Kernel;

/// Declares [`Spec`] and [`Flag`] from rows of a variant, `field: type` and the help.
///
/// A flag that stored designs may lack has `before = value`: the hardware that those have.
macro_rules! flags {
    ($($variant:ident, $name:ident: $type:ty $(, before = $before:expr)?, $help:literal;)*) => {
        /// What a user asks for. A field left `None` gets a default that fits the others.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct Spec {
            $(
                #[doc = concat!("`` ", $help, " ``")]
                #[serde(default, skip_serializing_if = "Option::is_none")]
                pub $name: Option<$type>,
            )*
        }

        impl Spec {
            /// This, with `other` wherever it is silent.
            pub fn or(self, other: Self) -> Self {
                Self { $($name: self.$name.or(other.$name),)* }
            }

            /// What a stored design means. Where it lacks a flag that was added since, it keeps
            /// the hardware that it had, whatever the default is today.
            pub fn stored(self) -> Self {
                Self { $($name: self.$name $(.or(Some($before)))?,)* }
            }

            /// The value of `flag`, if this gives one: a number, or an index into its choices.
            pub fn get(&self, flag: Flag) -> Option<usize> {
                match flag {
                    $(Flag::$variant => self.$name.map(Value::to_number),)*
                }
            }

            /// Gives `flag` a value, or none. Panics on an index past its choices.
            pub fn set(&mut self, flag: Flag, value: Option<usize>) {
                match flag {
                    $(Flag::$variant => self.$name = value.map(Value::from_number),)*
                }
            }
        }

        /// One field of a [`Spec`].
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Flag {
            $(#[doc = concat!("[`Spec::", stringify!($name), "`].")] $variant,)*
        }

        impl Flag {
            /// Every flag, in the order of the fields.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name of its field, which is also its key in files.
            pub fn name(self) -> &'static str {
                [$(stringify!($name),)*][self as usize]
            }

            /// Its line in the help, with its default.
            pub fn help(self) -> &'static str {
                [$($help,)*][self as usize]
            }

            /// The names that it takes. A flag that takes a number has none.
            pub fn choices(self) -> &'static [&'static str] {
                const CHOICES: &[&[&str]] = &[$(<$type as Value>::CHOICES,)*];
                CHOICES[self as usize]
            }
        }
    };
}

// A new row goes last, since a design's identity depends on the order.
flags! {
    Kernel, kernel: Kernel,
        "The top module [default: accelerator]";
    N, n: usize,
        "Largest polynomial degree, a power of two from 16 to 32768 [default: 4096; in a server the only degree, 2048]";
    QBits, q_bits: usize,
        "Widest modulus, 16 to 62 [default: that of q, or 60; in a server, 53]";
    Unroll, unroll: usize,
        "Butterflies in an NTT [default: 4], or words at a time in a streaming kernel [default: 1]";
    Ii, ii: usize,
        "Initiation interval: 1, 2 or 4 [default: 1]";
    Digits, digits: usize,
        "Digits at a time: the NTT units in a lane [default: 3]";
    Pes, pes: usize,
        "Processing elements, or a server's filters at a time, up to 1024 [default: 2]";
    Lanes, lanes: usize,
        "Lanes in a PE, up to 8192 [default: 2]";
    Macs, macs: usize,
        "Multiply-accumulate units in a lane, where 1 is the paper's lane [default: 1], or for each filter and place of a server: 2, 4, 8 or 16 [default: 2]";
    StreamWords, stream_words: usize,
        "Words in a row of the buffers, and at a time in the multipliers [default: unroll / 4; in a server, 8]";
    BusWords, bus_words: usize,
        "64-bit words in a beat into the chip [default: enough for the weights, 8 to 256; in a server, stream-words / 2]";
    OutWords, out_words: usize,
        "64-bit words in a beat out of the chip [default: 2 stream-words; in a server, stream-words / 2]";
    InputSlots, input_slots: usize,
        "Input ciphertexts that each multiply-accumulate unit holds, or in a server n words for each [default: 4; in a server, 32]";
    OutputSlots, output_slots: usize,
        "Ciphertexts in each of a PE's two output memories [default: 2]";
    Banks, banks: usize,
        "Banks of an NTT's memory: 2 with two ports, or 4 with one [default: 4 on standard cells if ii is 1 and unroll is at most n/256]";
    Pipeline, pipeline: usize,
        "Register stages in an integer product: 1, 2, or 3, which on an FPGA is one for each level of adders [default: 1; on an FPGA, 3]";
    Multiplier, multiplier: Multiplier,
        "Booth trees for standard cells, or `*` for FPGA DSP blocks [default: tree; on an FPGA, inferred]";
    Butterfly, butterfly: Reduction,
        "How butterflies reduce their products [default: shoup, or barrett for a q of few signed digits]";
    Clocks, clocks: Clocks, before = Clocks::Ungated,
        "Whether idle units stop their clocks [default: gated, or ungated on an FPGA or with inferred multipliers]";
    Framing, framing: Framing, before = Framing::Tlast,
        "How commands and polynomials end; `length` ignores tlast, and `resync` realigns a kernel on it [default: tlast]";
    Ports, ports: Ports, before = Ports::Direct,
        "Register slices on the streams, a skid buffer on the results, or neither [default: registered, or skid in a streaming kernel]";
    Segments, segments: usize, before = 1,
        "Stretches of the buses along the PEs, with registers between them; at most pes [default: by the size of the PEs]";
    Taps, taps: usize, before = 1,
        "Taps of the largest filter on n/4 channels that a server holds; a larger one crosses the port more often [default: 25]";
    Link, link: ClientLink, before = ClientLink::Whole,
        "`packed` takes a client's request and makes the reply; with `whole` the host must, as the outputs give the weights away [default: packed]";
    Target, target: Target, before = Target::Asic,
        "Standard cells, or the FPGAs whose DSP blocks and RAM it fits: ECP5, Xilinx 7 series or UltraScale+ [default: asic]";
    Q, q: FixedQ, before = FixedQ(0),
        "A prime that is fixed in the hardware as its only modulus; `dse primes` lists cheap ones [default: 0, for any at run time]";
    Twiddles, twiddles: Twiddles, before = Twiddles::Ram,
        "A `rom` needs q, and fixes the degree too [default: rom with q on an FPGA, and else ram]";
}

impl Flag {
    /// The flag with this name in files.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|flag| flag.name() == name)
    }

    /// One of its values, as the command line takes it.
    pub fn show(self, value: usize) -> String {
        self.choices().get(value).map_or_else(|| value.to_string(), |name| name.to_string())
    }
}

impl Spec {
    /// The flags that it gives, with their values.
    pub fn given(self) -> impl Iterator<Item = (Flag, usize)> {
        Flag::ALL.iter().filter_map(move |&flag| Some((flag, self.get(flag)?)))
    }

    /// A hash of the flags, which a chip gives in its status. It is 64-bit FNV-1a.
    ///
    /// A flag with a value `before` counts only where it differs from that. So a design keeps its
    /// identity when flags are added.
    pub fn identity(self) -> u64 {
        let before = Self::default().stored();
        let flags = self.given().filter(|&(flag, value)| before.get(flag) != Some(value));
        let bytes = |(flag, value): (Flag, usize)| {
            let count = if flag == Flag::Q { 8 } else { 4 };
            flag.name().bytes().chain((value as u64).to_le_bytes().into_iter().take(count))
        };
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        flags.flat_map(bytes).fold(0xcbf2_9ce4_8422_2325, mix)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_flag_reaches_the_field_of_its_name() {
        for &flag in Flag::ALL {
            let choices = flag.choices();
            let values = if choices.is_empty() { 7..9 } else { 0..choices.len() };
            for value in values {
                let mut spec = Spec::default();
                spec.set(flag, Some(value));
                let number = if flag == Flag::Q { json!(value.to_string()) } else { json!(value) };
                let expected = choices.get(value).map_or(number, |name| json!(name));
                assert_eq!(json!(spec), json!({flag.name(): expected}));
                assert_eq!(spec.given().collect::<Vec<_>>(), [(flag, value)]);
            }
        }
    }

    #[test]
    fn a_flag_that_the_oldest_manifests_lack_says_what_their_designs_had() {
        const OLDEST_FLAGS: usize = 18;
        let silent = Spec::default().stored();
        for (index, &flag) in Flag::ALL.iter().enumerate() {
            assert_eq!(silent.get(flag).is_some(), index >= OLDEST_FLAGS, "`before =` of {flag:?}");
        }
    }
}
