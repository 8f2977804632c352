// The driver's two callbacks, on a chip in Verilator. They act as a DMA engine with two queues.
#include "chip.h"

#include <algorithm>
#include <deque>

#include "Vchip.h"
#include "verilated.h"

namespace {

constexpr size_t BUS_WORDS = CONSTANT(BUS_WORDS);
constexpr size_t OUT_WORDS = CONSTANT(OUT_WORDS);
// Beats that each queue holds.
constexpr size_t DEPTH = 4;
// The link gives up when the chip is idle for this many cycles, or moves no word for that many.
constexpr uint64_t IDLE_CYCLES = 100;
constexpr uint64_t QUIET_CYCLES = 10000000;

// Verilator makes a port of one word an integer, and a wider one an array of half words.
[[maybe_unused]] uint64_t word_of(QData port, size_t) { return port; }

template <size_t HALVES> uint64_t word_of(const VlWide<HALVES> &port, size_t index) {
  return uint64_t{port[2 * index + 1]} << 32 | port[2 * index];
}

struct Word {
  uint64_t value;
  bool last;
};

class Bench {
public:
  uint64_t cycles = 0;

  explicit Bench(bool waits) : waits(waits) {
    chip.rst_i = 1;
    chip.s_axis_tvalid = 0;
    edge(0);
    edge(1);
    chip.rst_i = 0;
  }

  ptrdiff_t send(const uint64_t *words, size_t count, bool last) {
    found_nothing = false;
    while (to_chip.size() == DEPTH * BUS_WORDS) {
      if (!tick()) return -1;
      if (!waits) return 0;
    }
    size_t moved = std::min(count, DEPTH * BUS_WORDS - to_chip.size());
    for (size_t i = 0; i < moved; i++) to_chip.push_back({words[i], last && i + 1 == count});
    idle = quiet = 0;
    return moved;
  }

  ptrdiff_t receive(uint64_t *words, size_t count) {
    // The first call that finds nothing takes no time, so that the driver can go on sending.
    bool was_empty = found_nothing;
    found_nothing = from_chip.empty();
    while (from_chip.empty() && (waits || was_empty)) {
      if (!tick()) return -1;
      if (!waits) break;
    }
    size_t moved = std::min(count, from_chip.size());
    std::copy_n(from_chip.begin(), moved, words);
    from_chip.erase(from_chip.begin(), from_chip.begin() + moved);
    return moved;
  }

private:
  Vchip chip;
  bool waits;
  bool found_nothing = false;
  std::deque<Word> to_chip;
  std::deque<uint64_t> from_chip;
  uint64_t beats = 0;
  uint64_t idle = 0;
  uint64_t quiet = 0;

  void edge(int level) {
    chip.clk_i = level;
    chip.eval();
  }

  void offer_beat() {
    chip.s_axis_tvalid = to_chip.size() >= BUS_WORDS;
    if (!chip.s_axis_tvalid) return;
    for (size_t i = 0; i < 2 * BUS_WORDS; i++)
      chip.s_axis_tdata[i] = uint32_t(to_chip[i / 2].value >> (i % 2 * 32));
    // A chip that counts beats gets tlast where a DMA engine might cut a transfer: anywhere.
    chip.s_axis_tlast = CONSTANT(READS_TLAST) ? to_chip[BUS_WORDS - 1].last : beats % 16 == 15;
  }

  // One clock cycle. Returns whether there is still hope.
  bool tick() {
    offer_beat();
    chip.m_axis_tready = from_chip.size() < DEPTH * OUT_WORDS;
    edge(0);
    bool takes = chip.s_axis_tvalid && chip.s_axis_tready;
    bool gives = chip.m_axis_tvalid && chip.m_axis_tready;
    if (takes) to_chip.erase(to_chip.begin(), to_chip.begin() + BUS_WORDS);
    beats += takes;
    for (size_t i = 0; gives && i < OUT_WORDS; i++) from_chip.push_back(word_of(chip.m_axis_tdata, i));
    quiet = takes || gives ? 0 : quiet + 1;
    idle = chip.idle_o && quiet > 0 ? idle + 1 : 0;
    edge(1);
    cycles++;
    return idle < IDLE_CYCLES && quiet < QUIET_CYCLES;
  }
};

Bench *bench;

ptrdiff_t send(void *, const uint64_t *words, size_t count, int last) {
  return bench->send(words, count, last);
}

ptrdiff_t receive(void *, uint64_t *words, size_t count) { return bench->receive(words, count); }

} // namespace

NAME(link) open_chip(int waits) {
  // Registers and memories start with random bits, as in silicon.
  Verilated::randReset(2);
  Verilated::randSeed(1);
  bench = new Bench(waits);
  return {nullptr, send, receive};
}

uint64_t chip_cycles(void) { return bench->cycles; }
