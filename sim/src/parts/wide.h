// Verilator's operations on wide signals, where a large design spends most of its time.
// They are compiled once at -O3, with CHEETAH_DEFINE_WIDE set, and the parts call those copies.
#pragma once
#include <cstring>

#include "verilated.h"

#ifdef CHEETAH_DEFINE_WIDE
#define CHEETAH_WIDE(name) extern decltype(&name) const cheetah_##name = &name;
#else
#define CHEETAH_WIDE(name) extern decltype(&name) const cheetah_##name;
#endif

CHEETAH_WIDE(VL_AND_W)
#define VL_AND_W cheetah_VL_AND_W
CHEETAH_WIDE(VL_ASSIGN_W)
#define VL_ASSIGN_W cheetah_VL_ASSIGN_W
CHEETAH_WIDE(VL_CONCAT_WWW)
#define VL_CONCAT_WWW cheetah_VL_CONCAT_WWW
#ifndef VL_COND_WIWW  // Later versions have a macro of this name, which is fast.
CHEETAH_WIDE(VL_COND_WIWW)
#define VL_COND_WIWW cheetah_VL_COND_WIWW
#endif
CHEETAH_WIDE(VL_SEL_WWII)
#define VL_SEL_WWII cheetah_VL_SEL_WWII
CHEETAH_WIDE(VL_ZERO_W)
#define VL_ZERO_W cheetah_VL_ZERO_W

// Verilator repeats a bit one copy at a time, which is slow for the mask of a whole row.
template <class Wide> Wide& cheetah_replicate(int bits, Wide& words, IData value, IData copies) {
  if (bits == 1 && copies % VL_EDATASIZE == 0) {
    std::memset(&words[0], value ? 0xff : 0, copies / 8);
  } else {
    VL_REPLICATE_WII(bits, words, value, copies);
  }
  return words;
}
#define VL_REPLICATE_WII cheetah_replicate
