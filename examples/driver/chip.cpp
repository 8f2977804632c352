// The driver's callbacks, on a chip in Verilator. They act as a DMA engine with a queue for each port.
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

[[maybe_unused]] void set_word(QData &port, size_t, uint64_t word) { port = word; }

template <size_t HALVES> void set_word(VlWide<HALVES> &port, size_t index, uint64_t word) {
  port[2 * index] = uint32_t(word);
  port[2 * index + 1] = uint32_t(word >> 32);
}

// The queue behind a port that the chip sends on.
struct Outlet {
  std::deque<uint64_t> words;
  bool found_nothing = false;

  bool has_room() const { return words.size() < DEPTH * OUT_WORDS; }

  template <typename Port> bool take(bool moves, const Port &data) {
    for (size_t i = 0; moves && i < OUT_WORDS; i++) words.push_back(word_of(data, i));
    return moves;
  }
};

struct Word {
  uint64_t value;
  bool last;
};

class Bench {
public:
  Vchip chip;
  Outlet reply, share;
  uint64_t cycles = 0;

  explicit Bench(bool waits) : waits(waits) {
    chip.rst_i = 1;
    chip.s_axis_tvalid = 0;
    edge(0);
    edge(1);
    chip.rst_i = 0;
  }

  ptrdiff_t send(const uint64_t *words, size_t count, bool last) {
    reply.found_nothing = share.found_nothing = false;
    while (to_chip.size() == DEPTH * BUS_WORDS) {
      if (!tick()) return -1;
      if (!waits) return 0;
    }
    size_t moved = std::min(count, DEPTH * BUS_WORDS - to_chip.size());
    for (size_t i = 0; i < moved; i++) to_chip.push_back({words[i], last && i + 1 == count});
    idle = quiet = 0;
    return moved;
  }

  ptrdiff_t receive(Outlet &outlet, uint64_t *words, size_t count) {
    auto &from_chip = outlet.words;
    // The first call that finds nothing takes no time, so that the driver can go on sending.
    bool was_empty = outlet.found_nothing;
    outlet.found_nothing = from_chip.empty();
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
  bool waits;
  std::deque<Word> to_chip;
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
    for (size_t i = 0; i < BUS_WORDS; i++) set_word(chip.s_axis_tdata, i, to_chip[i].value);
    // A chip that counts beats gets tlast where a DMA engine might cut a transfer: anywhere.
    chip.s_axis_tlast = CONSTANT(READS_TLAST) ? to_chip[BUS_WORDS - 1].last : beats % 16 == 15;
  }

  // One clock cycle. Returns whether there is still hope.
  bool tick() {
    offer_beat();
#if !IS_SERVER
    chip.m_axis_tready = reply.has_room();
#endif
#if IS_PACKED
    chip.m_share_tready = share.has_room();
#endif
    edge(0);
    bool takes = chip.s_axis_tvalid && chip.s_axis_tready;
    bool gives = false;
#if !IS_SERVER
    gives |= reply.take(chip.m_axis_tvalid && chip.m_axis_tready, chip.m_axis_tdata);
#endif
#if IS_PACKED
    gives |= share.take(chip.m_share_tvalid && chip.m_share_tready, chip.m_share_tdata);
#endif
    if (takes) to_chip.erase(to_chip.begin(), to_chip.begin() + BUS_WORDS);
    beats += takes;
    quiet = takes || gives ? 0 : quiet + 1;
    idle = chip.idle_o && quiet > 0 ? idle + 1 : 0;
    edge(1);
    cycles++;
    return idle < IDLE_CYCLES && quiet < QUIET_CYCLES;
  }
};

Bench *bench;

} // namespace

NAME(link) open_chip(int waits) {
  // Registers and memories start with random bits, as in silicon.
  Verilated::randReset(2);
  Verilated::randSeed(1);
  bench = new Bench(waits);
  NAME(link) link = {};
  link.send = [](void *, const uint64_t *words, size_t count, int last) {
    return bench->send(words, count, last);
  };
#if IS_PACKED
  link.receive_share = [](void *, uint64_t *words, size_t count) {
    return bench->receive(bench->share, words, count);
  };
#endif
#if IS_SERVER
  link.has_error = [](void *) { return int{bench->chip.error_o}; };
#else
  link.receive = [](void *, uint64_t *words, size_t count) {
    return bench->receive(bench->reply, words, count);
  };
#endif
  return link;
}

uint64_t chip_cycles(void) { return bench->cycles; }
