// The SoC in Verilator, with its UART on standard input and output. It ends with its input.
#include <libgen.h>
#include <poll.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>

#include "Vsoc.h"

// Cycles between two looks for more input.
constexpr uint64_t LOOK_CYCLES = 4096;

int main(int, char **arguments) {
  // The contents of its ROM lie beside the program.
  if (chdir(dirname(arguments[0])) != 0) return 2;
  Vsoc soc;
  uint8_t input[4096];
  ssize_t length = 0, next = 0;
  soc.serial_source_ready = 1;
  // The first look comes after the reset, which would drop a byte.
  for (uint64_t cycle = 1;; cycle++) {
    if (next == length && cycle % LOOK_CYCLES == 0) {
      fflush(stdout);
      pollfd waiting = {STDIN_FILENO, POLLIN, 0};
      if (poll(&waiting, 1, 0) > 0) {
        next = 0;
        length = read(STDIN_FILENO, input, sizeof input);
        if (length <= 0) return 0;
      }
    }
    soc.serial_sink_valid = next < length;
    soc.serial_sink_data = input[next % sizeof input];
    soc.sys_clk = 0;
    soc.eval();
    next += soc.serial_sink_valid && soc.serial_sink_ready;
    if (soc.serial_source_valid) putchar(soc.serial_source_data);
    soc.sys_clk = 1;
    soc.eval();
  }
}
