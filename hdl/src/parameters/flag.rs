//! A design flag as data, so that a command line, a sweep or a file can treat all flags alike.

use crate::arith::{Multiplier, Reduction};
use crate::client_link::ClientLink;
use crate::domain::Clocks;
use crate::framing::Framing;
use crate::kernel::Kernel;
use crate::slice::Ports;

/// The type of a flag. Each value has a number: its own, or its index among the choices.
pub(super) trait Value: Copy {
    /// The name of each choice. A type that is a number has none.
    fn choices() -> Vec<&'static str>;

    fn to_number(self) -> usize;

    fn from_number(number: usize) -> Self;
}

impl Value for usize {
    fn choices() -> Vec<&'static str> {
        Vec::new()
    }

    fn to_number(self) -> usize {
        self
    }

    fn from_number(number: usize) -> Self {
        number
    }
}

/// Implements [`Value`] for enums that have `ALL`, in the order of their variants, and `name`.
macro_rules! choices {
    ($($type:ty),*) => {
        $(impl Value for $type {
            fn choices() -> Vec<&'static str> {
                Self::ALL.iter().map(|choice| choice.name()).collect()
            }

            fn to_number(self) -> usize {
                self as usize
            }

            fn from_number(number: usize) -> Self {
                Self::ALL[number]
            }
        })*
    };
}

choices!(Kernel, Multiplier, Reduction, Clocks, Framing, Ports, ClientLink);

/// Declares `Spec`, `Parameters`, `Flag` and `FLAGS` from one row for each flag.
///
/// A row is the field's doc comment, `name: type`, the word for its value in the help, and the
/// help. A flag that a release lacked ends with `before = value`: the hardware of that release.
macro_rules! parameters {
    ($(
        $(#[$doc:meta])*
        $name:ident: $type:ty, $value_name:literal, $help:literal $(, before = $before:expr)?;
    )*) => {
        /// What a user asks for. A field left `None` gets a default that fits the others.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct Spec {
            $(
                $(#[$doc])*
                #[serde(default, skip_serializing_if = "Option::is_none")]
                pub $name: Option<$type>,
            )*
        }

        /// Every parameter of a valid design.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
        pub struct Parameters {
            $($(#[$doc])* pub $name: $type,)*
        }

        impl Spec {
            /// This, with `other` wherever it is silent.
            pub fn or(self, other: Self) -> Self {
                Self { $($name: self.$name.or(other.$name),)* }
            }

            /// What a stored design means. Where it lacks a flag that was added since, it keeps
            /// the hardware of its own release, whatever the default is today.
            #[doc(hidden)]
            pub fn stored(self) -> Self {
                Self { $($name: self.$name $(.or(Some($before)))?,)* }
            }
        }

        impl From<Parameters> for Spec {
            fn from(parameters: Parameters) -> Self {
                Self { $($name: Some(parameters.$name),)* }
            }
        }

        /// One field of [`Spec`] and [`Parameters`]. Its value is a number, or an index into
        /// [`Self::choices`].
        #[derive(Debug, Clone, Copy)]
        pub struct Flag {
            /// The name of the field, in snake case.
            pub name: &'static str,
            /// Its line in the help, with its default.
            pub help: &'static str,
            /// What stands for its value in the help.
            pub value_name: &'static str,
            choices: fn() -> Vec<&'static str>,
            get: fn(&Parameters) -> usize,
            given: fn(&Spec) -> Option<usize>,
            set: fn(&mut Spec, Option<usize>),
        }

        impl Flag {
            /// The names that it takes. A flag that takes a number has none.
            pub fn choices(&self) -> Vec<&'static str> {
                (self.choices)()
            }

            /// Its value in a design.
            pub fn get(&self, parameters: &Parameters) -> usize {
                (self.get)(parameters)
            }

            /// Its value in `spec`, if that gives one.
            pub fn given(&self, spec: &Spec) -> Option<usize> {
                (self.given)(spec)
            }

            /// Gives it a value in `spec`, or none. Panics on an index past [`Self::choices`].
            pub fn set(&self, spec: &mut Spec, value: Option<usize>) {
                (self.set)(spec, value)
            }
        }

        /// Every design flag, in the order of the fields.
        pub const FLAGS: &[Flag] = &[$(
            Flag {
                name: stringify!($name),
                help: $help,
                value_name: $value_name,
                choices: <$type as Value>::choices,
                get: |parameters| parameters.$name.to_number(),
                given: |spec| spec.$name.map(Value::to_number),
                set: |spec, value| spec.$name = value.map(Value::from_number),
            },
        )*];
    };
}

pub(super) use parameters;
