//! A message as bytes: a header, then words with no gaps, lowest bit first.

use bitstream_io::{BitRead, BitReader, BitWrite, BitWriter, LittleEndian};

use crate::{Error, Result};

/// The kind's four letters, its version, two zeros, and the low bits that each word has lost.
pub const HEADER_BYTES: u64 = 8;

/// A kind of message.
#[derive(Clone, Copy)]
pub(crate) struct MessageKind {
    name: &'static str,
    letters: [u8; 4],
    version: u8,
}

pub(super) const REQUEST: MessageKind =
    MessageKind { name: "request", letters: *b"CHRQ", version: 1 };
/// Version 1 held c0 too.
pub(super) const REPLY: MessageKind = MessageKind { name: "reply", letters: *b"CHRP", version: 2 };
pub(super) const SHARE: MessageKind = MessageKind { name: "share", letters: *b"CHSH", version: 1 };
pub(crate) const HINT: MessageKind = MessageKind { name: "hint", letters: *b"CHHT", version: 1 };
pub(crate) const HINTED_REQUEST: MessageKind = MessageKind { letters: *b"CHHQ", ..REQUEST };
const HINTED_SHARE: MessageKind = MessageKind { letters: *b"CHHS", ..SHARE };

/// Under `coeff`: the headers of a request, and of the share that a chip sends.
pub fn hinted_headers() -> [Vec<u8>; 2] {
    [HINTED_REQUEST.header(0), HINTED_SHARE.header(0)]
}

/// Appends the highest `width` bits of each word, and zeros up to a whole byte.
pub(crate) fn pack(words: &[u64], width: u32, bytes: &mut Vec<u8>) {
    let mut writer = BitWriter::<_, LittleEndian>::new(bytes);
    let written = words
        .iter()
        .try_for_each(|word| writer.write_unsigned_var(width, word >> (u64::BITS - width)));
    written.and_then(|()| writer.byte_align()).expect("a word fits its width");
}

/// Undoes [`pack`], for `bytes` that hold `count` words.
pub(crate) fn unpack(bytes: &[u8], width: u32, count: usize, words: &mut Vec<u64>) {
    let mut reader = BitReader::<_, LittleEndian>::new(bytes);
    let mut read = || reader.read_unsigned_var::<u64>(width).expect("the length was checked");
    words.extend((0..count).map(|_| read() << (u64::BITS - width)));
}

/// What a request holds after its header, once that is checked.
pub fn request_body(message: &[u8]) -> Result<&[u8]> {
    Ok(MessageReader::new(REQUEST, message)?.bits.into_reader())
}

/// The header of every request.
pub fn request_header() -> Vec<u8> {
    REQUEST.header(0)
}

/// The headers of the server's share and of the reply, which drop these bits of c0 and of c1.
pub fn answer_headers([c0, c1]: [u32; 2]) -> [Vec<u8>; 2] {
    [SHARE.header(c0), REPLY.header(c1)]
}

impl MessageKind {
    pub fn header(self, dropped_bits: u32) -> Vec<u8> {
        [self.letters, [self.version, 0, 0, dropped_bits as u8]].concat()
    }

    pub fn refuse(self, problem: impl ToString) -> Error {
        Error::Message { kind: self.name, problem: problem.to_string() }
    }
}

pub(super) struct MessageWriter {
    kind: MessageKind,
    bits: BitWriter<Vec<u8>, LittleEndian>,
}

impl MessageWriter {
    pub fn new(kind: MessageKind, dropped_bits: u32) -> Self {
        Self { kind, bits: BitWriter::new(kind.header(dropped_bits)) }
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.bits.write_bytes(bytes).map_err(|error| self.kind.refuse(error))
    }

    pub fn words(&mut self, words: impl IntoIterator<Item = u64>, width: u32) -> Result<()> {
        let written =
            words.into_iter().try_for_each(|word| self.bits.write_unsigned_var(width, word));
        written.map_err(|error| self.kind.refuse(error))
    }

    /// The message. Zeros fill its last byte.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        self.bits.byte_align().map_err(|error| self.kind.refuse(error))?;
        Ok(self.bits.into_writer())
    }
}

pub(crate) struct MessageReader<'a> {
    kind: MessageKind,
    bits: BitReader<&'a [u8], LittleEndian>,
    pub dropped_bits: u32,
}

const MISFIT: &str = "check that it is whole, and that both sides have the same plan";

impl<'a> MessageReader<'a> {
    pub fn new(kind: MessageKind, message: &'a [u8]) -> Result<Self> {
        let Some(&[version, _, _, dropped, ref rest @ ..]) = message.strip_prefix(&kind.letters)
        else {
            return Err(kind.refuse("it does not start as one; check what was sent"));
        };
        if version != kind.version {
            return Err(kind.refuse(format!(
                "it has version {version}, and this program reads {}; use one release on both sides", kind.version
            )));
        }
        Ok(Self { kind, bits: BitReader::new(rest), dropped_bits: dropped.into() })
    }

    fn cut_short(&self) -> Error {
        self.kind.refuse(format!("it ends early; {MISFIT}"))
    }

    /// All that is left, which must be so many bytes.
    pub fn rest(self, bytes: usize) -> Result<&'a [u8]> {
        let rest = self.bits.into_reader();
        let misfit = || {
            self.kind.refuse(format!("its words take {} bytes, not {bytes}; {MISFIT}", rest.len()))
        };
        if rest.len() == bytes { Ok(rest) } else { Err(misfit()) }
    }

    pub fn bytes<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.bits.read_bytes(&mut bytes).map_err(|_| self.cut_short())?;
        Ok(bytes)
    }

    /// `count` words, each as wide as `largest` and no larger.
    pub fn words(&mut self, count: usize, largest: u64) -> Result<Vec<u64>> {
        let width = largest.ilog2() + 1;
        let mut words = vec![0; count];
        for word in &mut words {
            *word = self.bits.read_unsigned_var(width).map_err(|_| self.cut_short())?;
            if *word > largest {
                return Err(self.kind.refuse(format!("a word is not below q; {MISFIT}")));
            }
        }
        Ok(words)
    }

    /// Checks that the message ends here.
    pub fn finish(self) -> Result<()> {
        match self.bits.into_reader().len() {
            0 => Ok(()),
            extra => Err(self.kind.refuse(format!("it has {extra} bytes too many; {MISFIT}"))),
        }
    }
}
