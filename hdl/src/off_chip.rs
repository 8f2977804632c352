//! Off-chip memory of a limited rate, which a chip's ports share.
//!
//! What leaves the chip is written first, and reads get the rest of the rate. Only a few beats are
//! read ahead, so the rate of an idle cycle is lost. The testbench throttles the RTL in the same way.

use std::collections::VecDeque;

use crate::blocks::slice::Ports;

/// The bytes that off-chip memory moves in a cycle of the chip's clock, both ways together.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MemoryRate(pub f64);

impl MemoryRate {
    /// That of so many GB/s, at this clock.
    pub fn new(gbytes_per_s: f64, clock_mhz: f64) -> Self {
        Self(1e3 * gbytes_per_s / clock_mhz)
    }

    /// The cycles that a byte takes in a `memory`, and none without one.
    pub fn byte_cycles(memory: Option<Self>) -> f64 {
        memory.map_or(0.0, |rate| 1.0 / rate.0)
    }

    /// It, unless ports of so many `words` together can never wait for it.
    pub(crate) fn below(self, words: usize) -> Option<Self> {
        (self.0 < 8.0 * words as f64).then_some(self)
    }
}

#[derive(Clone, Copy)]
struct Write {
    start: f64,
    end: f64,
    bytes_per_cycle: f64,
}

/// The memory during one trip. Times are cycles.
#[derive(Clone)]
pub(crate) struct OffChip {
    pub rate: f64,
    /// Reads have been followed up to here.
    now: f64,
    /// Bytes that have been read, and that the chip has not yet used.
    pub ahead: f64,
    /// The most of those.
    room: f64,
    /// Those that have not ended by `now`, in order.
    writes: VecDeque<Write>,
    /// When the last write ends.
    pub written: f64,
}

impl OffChip {
    /// For a chip that takes beats of `bus_words`, and itself holds so many bytes `inside`.
    pub fn new(MemoryRate(rate): MemoryRate, bus_words: usize, ports: Ports, inside: f64) -> Self {
        // One beat is offered while the next is read, and a register slice holds two more.
        let beats = if ports == Ports::Registered { 4 } else { 2 };
        let room = (8 * bus_words * beats) as f64 + inside;
        Self { rate, now: 0.0, ahead: 0.0, room, writes: VecDeque::new(), written: 0.0 }
    }

    /// Takes `bytes` that the chip would give in so many `cycles` from `start` on.
    pub fn write(&mut self, start: f64, bytes: f64, cycles: f64) {
        let (start, cycles) = (start.max(self.written), cycles.max(bytes / self.rate));
        self.written = start + cycles;
        self.writes.push_back(Write { start, end: self.written, bytes_per_cycle: bytes / cycles });
    }

    /// The rate that is left for reads now, and when that changes.
    fn spare(&mut self) -> (f64, f64) {
        while self.writes.pop_front_if(|write| write.end <= self.now).is_some() {}
        match self.writes.front() {
            Some(write) if write.start > self.now => (self.rate, write.start),
            Some(write) => ((self.rate - write.bytes_per_cycle).max(0.0), write.end),
            None => (self.rate, f64::INFINITY),
        }
    }

    /// Reads ahead until this cycle.
    pub fn rest_until(&mut self, cycle: f64) {
        while self.now < cycle {
            let (spare, change) = self.spare();
            let until = change.min(cycle);
            self.ahead = self.room.min(self.ahead + spare * (until - self.now));
            self.now = until;
        }
    }

    /// When the chip has `bytes` that it would take in so many `cycles` from `start` on.
    pub fn read(&mut self, start: f64, bytes: f64, cycles: f64) -> f64 {
        self.rest_until(start);
        let (most, mut left) = (bytes / cycles, bytes);
        while left > 0.0 {
            let (spare, change) = self.spare();
            let needed = (left / most).max((left - self.ahead) / spare);
            let span = needed.min(change - self.now);
            let moved = (most * span).min(self.ahead + spare * span);
            self.ahead = self.room.min(self.ahead + spare * span - moved);
            (self.now, left) =
                if span == needed { (self.now + span, 0.0) } else { (change, left - moved) };
        }
        self.now
    }

    /// The bytes that are still to be written, by the time that reads have been followed to.
    pub fn unwritten(&self) -> f64 {
        let left = |write: &Write| {
            (write.end - write.start.max(self.now)).max(0.0) * write.bytes_per_cycle
        };
        self.writes.iter().map(left).sum()
    }

    /// Moves all that is under way so many `cycles` later.
    pub fn delay(&mut self, cycles: f64) {
        let writes = self.writes.iter_mut().flat_map(|write| [&mut write.start, &mut write.end]);
        writes.chain([&mut self.now, &mut self.written]).for_each(|cycle| *cycle += cycles);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_get_what_writes_leave_and_rest_gains_only_a_few_beats() {
        let mut memory = OffChip::new(MemoryRate(10.0), 1, Ports::Direct, 4.0);
        assert_eq!(memory.read(0.0, 100.0, 1.0), 10.0);
        memory.write(10.0, 60.0, 10.0);
        assert_eq!(memory.read(10.0, 100.0, 1.0), 26.0);
        assert_eq!(memory.read(1000.0, 100.0, 1.0), 1008.0);
        assert_eq!(memory.read(1008.0, 100.0, 50.0), 1058.0);
        memory.write(1058.0, 100.0, 1.0);
        assert_eq!((memory.written, memory.read(1058.0, 40.0, 1.0)), (1068.0, 1070.0));
    }
}
