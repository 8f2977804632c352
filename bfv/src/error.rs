//! What the golden model refuses.

/// An impossible parameter or a malformed operand.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("n = {n} is not a power of two from 2 to 131072; the nearest is {nearest}")]
    Degree { n: usize, nearest: usize },
    #[error("{q} is not a prime below 2^62{}", suggest(*.nearest))]
    Modulus { q: u64, nearest: Option<u64> },
    #[error("{q} is not a prime below 2^62 that is 1 mod 2n = {}{}", 2 * .n, suggest(*.nearest))]
    NttPrime { q: u64, n: usize, nearest: Option<u64> },
    #[error("no prime of {bits} bits (62 at most) is 1 mod 2n = {}; change the width or n", 2 * .n)]
    NoPrime { bits: u32, n: usize },
    #[error("{what} has {found} entries; it needs {expected}")]
    Length { what: &'static str, found: usize, expected: usize },
    #[error("word {index} is {value}; it must be below q = {q}")]
    Word { index: usize, value: u64, q: u64 },
    #[error("a digit of {bits} bits is impossible; choose 1 to {most}")]
    DigitBits { bits: u32, most: u32 },
    #[error("Galois element {element} is not an odd number below 2n = {}", 2 * .n)]
    Galois { element: usize, n: usize },
    #[error("there is no Galois key for element {element}; supply one")]
    MissingKey { element: usize },
    #[error("t = {t} leaves no room for noise under q = {q}; lower t or raise q")]
    PlainModulus { t: u64, q: u64 },
    #[error("{0}")]
    Layer(String),
    #[error("t = {t} holds no value; choose 2 or more")]
    EmptyPlaintext { t: u64 },
    #[error("the key was made for other parameters; make it from the plan's context")]
    ForeignKey,
    #[error("the {kind} is not valid: {problem}")]
    Message { kind: &'static str, problem: String },
}

fn suggest(nearest: Option<u64>) -> String {
    nearest.map(|q| format!("; the nearest is {q}")).unwrap_or_default()
}

/// The result of an operation that checks its input.
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn expect_len(what: &'static str, found: usize, expected: usize) -> Result<()> {
    if found == expected { Ok(()) } else { Err(Error::Length { what, found, expected }) }
}
