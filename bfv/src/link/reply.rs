//! The server's answer. The reply is the re-randomized c1 of each output, and nothing else. c0 stays
//! with the server, as its share.

use rayon::prelude::*;

use super::blinding::rerandomized;
use super::messages::Messages;
use super::share::Share;
use super::wire::{MessageKind, MessageReader, MessageWriter, REPLY, SHARE};
use crate::error::expect_len;
use crate::{Ciphertext, NttPoly, Plan, PublicKey, Result, SecretKey};

/// What the server has after a layer. Each starts with letters of its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Answer {
    /// For the client, who gives it to [`Plan::read_reply`].
    pub reply: Vec<u8>,
    /// For [`Plan::read_share`]. It must stay with the server: with it, a client can work out the
    /// weights.
    pub share: Vec<u8>,
}

impl Plan {
    /// The server's side: answers with the `outputs` of each block.
    ///
    /// Each output gets an encryption of zero of its own under the client's public `key`. Those come
    /// from `seed`, which must be secret and used once.
    pub fn write_reply(
        &self,
        key: &PublicKey,
        outputs: &[Vec<Ciphertext>],
        messages: &Messages,
        seed: &[u8; 32],
    ) -> Result<Answer> {
        self.check_key(key.context())?;
        expect_len("the list of blocks", outputs.len(), self.shape().blocks)?;
        for block in outputs {
            self.check(block, "a block's list of outputs", self.shape().outputs)?;
        }
        let all: Vec<&Ciphertext> = outputs.iter().flatten().collect();
        let fresh = |(index, output)| rerandomized(output, key, seed, index);
        self.answer(all.into_par_iter().enumerate().map(fresh).collect(), messages.dropped_bits)
    }

    /// The width of a word that has lost these bits.
    fn width(&self, kind: MessageKind, dropped: u32) -> Result<u32> {
        let bits = self.context().ring().modulus().bits();
        let misfit = || format!("it drops {dropped} bits of a {bits}-bit q; make it for this plan");
        bits.checked_sub(dropped).filter(|&width| width > 0).ok_or_else(|| kind.refuse(misfit()))
    }

    /// The answer with the coefficients of these `outputs`, less the low bits of c0 and of c1.
    pub(super) fn answer(&self, outputs: Vec<[Vec<u64>; 2]>, dropped: [u32; 2]) -> Result<Answer> {
        let write = |kind, dropped, words: &dyn Fn(usize) -> Vec<u64>| {
            let width = self.width(kind, dropped)?;
            let mut writer = MessageWriter::new(kind, dropped);
            for index in 0..outputs.len() {
                writer.words(words(index).into_iter().map(|word| word >> dropped), width)?;
            }
            writer.finish()
        };
        let (share, reply) = rayon::join(
            || write(SHARE, dropped[0], &|index| outputs[index][0].clone()),
            || write(REPLY, dropped[1], &|index| outputs[index][1].clone()),
        );
        Ok(Answer { reply: reply?, share: share? })
    }

    /// The words of each output in `message`, modulo q. Each is in the middle of those that it may
    /// have been.
    pub(super) fn read_words(&self, kind: MessageKind, message: &[u8]) -> Result<Vec<Vec<u64>>> {
        let q = self.context().ring().modulus();
        let mut reader = MessageReader::new(kind, message)?;
        let dropped = reader.dropped_bits;
        self.width(kind, dropped)?;
        let output = |_| {
            let mut words = reader.words(self.shape().n, (q.value() - 1) >> dropped)?;
            words.iter_mut().for_each(|word| *word = q.add(*word << dropped, (1 << dropped) / 2));
            Ok(words)
        };
        let shape = self.shape();
        let outputs = (0..shape.blocks * shape.outputs).map(output).collect::<Result<_>>()?;
        reader.finish()?;
        Ok(outputs)
    }

    /// The client's side: checks a reply, and gives the client's share, c1·s.
    pub fn read_reply(&self, secret: &SecretKey, reply: &[u8]) -> Result<Share> {
        self.check_key(secret.context())?;
        let ring = self.context().ring();
        let own = |c1| {
            let c1 = NttPoly::from_coefficients(ring, c1);
            secret.phase(&Ciphertext { c0: NttPoly::zero(ring), c1 })
        };
        let outputs = self.read_words(REPLY, reply)?;
        Ok(Share::of_client(self, outputs.into_par_iter().map(own).collect()))
    }

    /// The server's side: checks the share of its [`Answer`], c0, and gives it.
    pub fn read_share(&self, share: &[u8]) -> Result<Share> {
        Ok(Share::of_server(self, self.read_words(SHARE, share)?))
    }
}
