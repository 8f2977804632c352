// What the C++ of all parts of a design shares.
#pragma once
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "svdpi.h"
#include "verilated.h"

// The testbench's signals that the monitors of memories read, as of its last falling edge.
struct CheetahBench {
  QData rst_i = 1, opening = 1, sending = 0, cycle = 0, age = 0, first_in = 0;
  IData log = 0;
};
inline CheetahBench cheetah_bench;

// Ends the simulation: an output of a part has changed with no rising edge.
[[noreturn]] inline void cheetah_unclocked(const char* part) {
  std::fflush(nullptr);
  if (std::FILE* log = std::fopen("output.txt", "a")) {
    std::fprintf(log, "unclocked %s\n", part);
    std::fclose(log);
  }
  std::_Exit(1);
}

// A port of a Verilated model and an argument of DPI have the same bytes, lowest first.
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

template <class Port> void cheetah_drive(Port& port, const svBitVecVal* value) {
  std::memcpy(&port, value, sizeof port);
}

template <class Port> void cheetah_sample(const Port& port, svBitVecVal* value) {
  value[0] = 0;
  std::memcpy(value, &port, sizeof port);
}

template <class Port> bool cheetah_differs(const Port& port, const svBitVecVal* value) {
  return std::memcmp(value, &port, sizeof port) != 0;
}
