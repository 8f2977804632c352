/* What the host asks of the simulated chip. The Makefile writes design.h. */
#ifndef CHIP_H
#define CHIP_H

#include "design.h"

#define IS_PACKED (CONSTANT(STREAM_VERSION) > 1)
/* A server has no status, no reply and no seed. */
#define IS_SERVER (CONSTANT(STATUS_VERSION) == 0)

#ifdef __cplusplus
extern "C" {
#endif

/* Resets the chip, and returns the link to it. With `waits`, the callbacks never return 0. */
NAME(link) open_chip(int waits);

/* Clock cycles since the reset. */
uint64_t chip_cycles(void);

#ifdef __cplusplus
}
#endif

#endif
