//! What the client sends: a public key, the Galois keys and the inputs. Each ciphertext among them
//! is a seed and its c0.

use rand::{CryptoRng, Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use super::seed::{Seed, expand, stream};
use super::wire::{MessageReader, MessageWriter, REQUEST};
use crate::{Ciphertext, Context, Error, GaloisKey, NttPoly, Plan, PublicKey, Result, SecretKey};

/// All that the server gets of the client for one layer.
#[derive(Debug, Clone)]
pub struct Request<'a> {
    /// The inputs of each block.
    pub inputs: Vec<Vec<Ciphertext>>,
    /// A key for each of [`Plan::key_elements`].
    pub keys: Vec<GaloisKey>,
    /// Re-randomizes the reply.
    pub public_key: PublicKey<'a>,
}

impl Plan {
    /// The client's side: encrypts the tensor `input`, and makes the keys.
    pub fn write_request(
        &self,
        secret: &SecretKey,
        input: &[i64],
        rng: &mut impl CryptoRng,
    ) -> Result<Vec<u8>> {
        self.request_bytes(secret, input, &ChaCha20Rng::from_rng(rng))
    }

    /// Checks the context of a key.
    pub(super) fn check_key(&self, context: &Context) -> Result<()> {
        let is_ours = context.params() == self.context().params();
        is_ours.then_some(()).ok_or(Error::ForeignKey)
    }

    fn request_bytes(
        &self,
        secret: &SecretKey,
        input: &[i64],
        rng: &ChaCha20Rng,
    ) -> Result<Vec<u8>> {
        self.check_key(secret.context())?;
        let ring = self.context().ring();
        // What each ciphertext encrypts. A public key is an encryption of zero.
        let mut bodies = vec![NttPoly::zero(ring)];
        for element in self.key_elements() {
            bodies.extend(secret.key_contents(element)?);
        }
        for block in 0..self.shape().blocks {
            let plaintexts = self.pack(input, block)?;
            bodies.par_extend(plaintexts.par_iter().map(|plain| self.context().scale(plain)));
        }
        let encrypt = |(index, body): (usize, &mut NttPoly)| {
            let rng = &mut stream(rng, index);
            let seed: Seed = rng.random();
            body.add(ring, &secret.encrypt_zero_with(|_| expand(ring, &seed), rng).c0);
            seed
        };
        let seeds: Vec<Seed> = bodies.par_iter_mut().enumerate().map(encrypt).collect();
        let mut writer = MessageWriter::new(REQUEST, 0);
        for (seed, c0) in seeds.iter().zip(bodies) {
            writer.bytes(seed)?;
            writer.words(c0.into_words(), ring.modulus().bits())?;
        }
        writer.finish()
    }

    /// The server's side, if the input is shared: a `request` with its own part, `tensor`, added.
    pub fn add_input(&self, request: &[u8], tensor: &[i64]) -> Result<Vec<u8>> {
        let (context, ring) = (self.context(), self.context().ring());
        let params = context.params();
        let mut parts = vec![NttPoly::zero(ring); 1 + self.key_elements().len() * params.digits()];
        for block in 0..self.shape().blocks {
            parts
                .par_extend(self.pack(tensor, block)?.par_iter().map(|plain| context.scale(plain)));
        }
        let (mut reader, mut writer) =
            (MessageReader::new(REQUEST, request)?, MessageWriter::new(REQUEST, 0));
        for mut c0 in parts {
            writer.bytes(&reader.bytes::<{ size_of::<Seed>() }>()?)?;
            c0.add(ring, &NttPoly(reader.words(params.n, params.q - 1)?));
            writer.words(c0.into_words(), ring.modulus().bits())?;
        }
        reader.finish().and(writer.finish())
    }

    /// The server's side: checks a request, and expands its seeds.
    pub fn read_request(&self, message: &[u8]) -> Result<Request<'_>> {
        let context = self.context();
        let (ring, params) = (context.ring(), context.params());
        let mut reader = MessageReader::new(REQUEST, message)?;
        let mut read = |count: usize| {
            let seeded =
                (0..count).map(|_| Ok((reader.bytes()?, reader.words(params.n, params.q - 1)?)));
            let seeded: Vec<(Seed, Vec<u64>)> = seeded.collect::<Result<_>>()?;
            let whole = |(seed, c0)| Ciphertext { c0: NttPoly(c0), c1: expand(ring, &seed) };
            Ok(seeded.into_par_iter().map(whole).collect::<Vec<_>>())
        };
        let public_key = PublicKey::new(context, read(1)?.remove(0));
        let key = |g| GaloisKey::new(ring, g, params.digit_bits, read(params.digits())?);
        let keys = self.key_elements().into_iter().map(key).collect::<Result<_>>()?;
        let shape = self.shape();
        let inputs = (0..shape.blocks).map(|_| read(shape.inputs)).collect::<Result<_>>()?;
        reader.finish()?;
        Ok(Request { inputs, keys, public_key })
    }
}
