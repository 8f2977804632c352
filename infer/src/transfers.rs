//! Random oblivious transfers, from the crate `cryprot-ot`.
//!
//! In each, the *sender* gets two random keys. The *chooser* gets a random bit, and the key that this
//! bit names. Neither learns more. They are *silent*: millions take a few hundred kilobytes.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow};
use cheetah_circuit::batch_size;
use cheetah_io::progress::Progress;
use cryprot_core::Block;
use cryprot_core::alloc::HugePageMemory;
use cryprot_net::Connection;
use cryprot_ot::silent_ot::{SemiHonestSilentOtReceiver, SemiHonestSilentOtSender};
use futures::executor::block_on;
use itertools::izip;

use crate::link::Link;

/// The library's messages depend on this, which differs between kinds of processor.
pub const DIALECT: u8 = cryprot_core::AES_PAR_BLOCKS as u8;

/// The library panics on some malformed messages. That ends only one connection, with an error of ours.
pub fn hush_library() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let is_theirs = panic.location().is_some_and(|place| place.file().contains("cryprot-"));
        if !is_theirs {
            usual(panic);
        }
    }));
}

/// Runs `work` on threads of its own. The library blocks some while it waits for the other party,
/// and that must not hold up anybody else.
pub fn apart<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let threads = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads() + 1);
    threads.panic_handler(drop).build()?.install(work)
}

fn finished<T, E: Into<anyhow::Error>>(batch: impl Future<Output = Result<T, E>>) -> Result<T> {
    let result = catch_unwind(AssertUnwindSafe(|| block_on(batch)));
    let result = result.ok().context("a message of the transfers is malformed")?;
    result.map_err(|error| anyhow!("in the transfers: {}", error.into().root_cause()))
}

/// How far one direction's transfers have been used.
struct Count {
    /// Those that are still to be used.
    left: usize,
    /// The first of this batch that is.
    next: usize,
    progress: Progress,
}

impl Count {
    /// Takes up to `sets` of `each` transfers from a batch of `len`, and gives their places. What is
    /// too little for a set is left over.
    fn take(&mut self, len: usize, sets: usize, each: usize) -> std::ops::Range<usize> {
        let count = each * sets.min((len - self.next) / each);
        (self.left, self.next) = (self.left - count, self.next + count);
        self.progress.advance(count as u64);
        self.next - count..self.next
    }
}

pub struct Sender {
    library: SemiHonestSilentOtSender,
    keys: HugePageMemory<[Block; 2]>,
    count: Count,
}

pub struct Chooser {
    library: SemiHonestSilentOtReceiver,
    keys: HugePageMemory<Block>,
    choices: Vec<u8>,
    count: Count,
}

impl Sender {
    /// For so many transfers in all.
    pub fn new(link: &Link, left: usize, progress: Progress) -> Self {
        let library = SemiHonestSilentOtSender::new(Connection::new(link.0.clone()));
        Self { library, keys: HugePageMemory::default(), count: Count { left, next: 0, progress } }
    }

    /// Shows `take` the keys of each of so many `sets` of `each` transfers.
    pub fn sets(
        &mut self,
        mut sets: usize,
        each: usize,
        mut take: impl FnMut(&[[Block; 2]]),
    ) -> Result<()> {
        while sets > 0 {
            let places = self.count.take(self.keys.len(), sets, each);
            if places.is_empty() {
                let size = batch_size(self.count.left);
                if size != self.keys.len() {
                    self.keys = HugePageMemory::zeroed(size);
                }
                finished(self.library.random_sent_into(size, &mut self.keys))?;
                self.count.next = 0;
            }
            sets -= places.len() / each;
            self.keys.get(places).unwrap_or_default().chunks_exact(each).for_each(&mut take);
        }
        Ok(())
    }
}

impl Chooser {
    /// For so many transfers in all.
    pub fn new(link: &Link, left: usize, progress: Progress) -> Self {
        let library = SemiHonestSilentOtReceiver::new(Connection::new(link.0.clone()));
        let count = Count { left, next: 0, progress };
        Self { library, keys: HugePageMemory::default(), choices: Vec::new(), count }
    }

    /// Shows `take` each of so many `sets` of `each` transfers: its bits as one number, and its keys.
    pub fn sets(
        &mut self,
        mut sets: usize,
        each: usize,
        mut take: impl FnMut(u64, &[Block]),
    ) -> Result<()> {
        while sets > 0 {
            let places = self.count.take(self.choices.len(), sets, each);
            if places.is_empty() {
                let size = batch_size(self.count.left);
                let room = SemiHonestSilentOtReceiver::ots_buf_size(size);
                if room > self.keys.capacity() {
                    self.keys = HugePageMemory::zeroed(room);
                }
                self.keys.set_len(room);
                let choices = finished(self.library.random_receive_into(size, &mut self.keys))?;
                self.choices = choices.into_iter().map(|choice| choice.unwrap_u8()).collect();
                self.count.next = 0;
                continue;
            }
            sets -= places.len() / each;
            for (bits, keys) in izip!(
                self.choices[places.clone()].chunks_exact(each),
                self.keys[places].chunks_exact(each)
            ) {
                take(bits.iter().rev().fold(0, |number, &bit| number << 1 | u64::from(bit)), keys);
            }
        }
        Ok(())
    }
}
