/* A host that runs compiled layers through the driver, one after another on one chip.
 *
 * It exits with 1 if a layer fails, and with 2 if it cannot read or write a file.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "chip.h"

static const char USAGE[] =
    "usage: host [--waiting] COMMANDS.bin DATA OUTPUTS.bin ...\n"
    "DATA is a folder with inputs.bin, keys.bin and masks.bin.\n"
    "With --waiting, each callback waits until it can move a word.\n";

static void give_up(const char *path, const char *why) {
  fprintf(stderr, "%s: %s\n", path, why);
  exit(2);
}

static uint64_t *allocate(const char *path, size_t count) {
  uint64_t *words = calloc(count + 1, sizeof *words);
  if (words == NULL) give_up(path, "it needs more memory than there is");
  return words;
}

/* Reads a file of little-endian words. */
static uint64_t *read_words(const char *path, size_t *count) {
  FILE *file = fopen(path, "rb");
  if (file == NULL || fseek(file, 0, SEEK_END) != 0) give_up(path, strerror(errno));
  long bytes = ftell(file);
  if (bytes < 0 || bytes % 8 != 0) give_up(path, "it is not a file of 64-bit words");
  rewind(file);
  *count = (size_t)bytes / 8;
  uint64_t *words = allocate(path, *count);
  for (size_t i = 0; i < 8 * *count; i++) words[i / 8] |= (uint64_t)getc(file) << (i % 8 * 8);
  if (ferror(file) || fclose(file) != 0) give_up(path, strerror(errno));
  return words;
}

static void write_words(const char *path, const uint64_t *words, size_t count) {
  FILE *file = fopen(path, "wb");
  if (file == NULL) give_up(path, strerror(errno));
  for (size_t i = 0; i < 8 * count; i++) putc((int)(words[i / 8] >> (i % 8 * 8) & 0xFF), file);
  if (ferror(file) || fclose(file) != 0) give_up(path, strerror(errno));
}

/* Fills the job's buffers from the folder `data`, and makes room for its results. */
static NAME(result) load(NAME(job) *job, const char *data) {
  static const char *const names[CONSTANT(BUFFER_COUNT)] = {
      [CONSTANT(BUFFER_INPUTS)] = "inputs",
      [CONSTANT(BUFFER_KEYS)] = "keys",
      [CONSTANT(BUFFER_MASKS)] = "masks",
  };
  NAME(result) result = NAME(buffer_words)(job->stream, job->stream_words, job->buffer_words);
  for (int i = 0; result == CONSTANT(OK) && i < CONSTANT(BUFFER_COUNT); i++) {
    char path[FILENAME_MAX];
    if (names[i] == NULL) {
      job->buffers[i] = allocate(data, job->buffer_words[i]);
    } else if (snprintf(path, sizeof path, "%s/%s.bin", data, names[i]) < FILENAME_MAX) {
      job->buffers[i] = read_words(path, &job->buffer_words[i]);
    } else {
      give_up(data, "the path is too long");
    }
  }
  return result;
}

/* Says what error the chip has, if any, and clears it. */
static void explain(const NAME(link) *link) {
  uint64_t status[CONSTANT(STATUS_COUNT)];
  if (NAME(read_status)(link, status) != CONSTANT(OK)) return;
  uint64_t cause = status[CONSTANT(STATUS_CAUSE)];
  if (cause == CONSTANT(CAUSE_NONE)) return;
  fprintf(stderr, "  command %" PRIu64 " has opcode %" PRIu64 " and the fault %s\n",
          status[CONSTANT(STATUS_COMMANDS)], status[CONSTANT(STATUS_OPCODE)],
          NAME(cause_text)(cause));
  NAME(clear)(link);
}

/* Returns whether the layer ran. */
static int run(const NAME(link) *link, const char *commands, const char *data, const char *outputs) {
  NAME(job) job = {0};
  uint64_t *stream = read_words(commands, &job.stream_words);
  job.stream = stream;
  uint64_t start = chip_cycles();
  NAME(result) result = load(&job, data);
  if (result == CONSTANT(OK)) result = NAME(run)(link, &job);
  if (result == CONSTANT(OK)) {
    int out = CONSTANT(BUFFER_OUTPUTS);
    write_words(outputs, job.buffers[out], job.buffer_words[out]);
    printf("%s: %" PRIu64 " cycles\n", commands, chip_cycles() - start);
  } else {
    fprintf(stderr, "%s: %s\n", commands, NAME(result_text)(result));
    explain(link);
  }
  for (int i = 0; i < CONSTANT(BUFFER_COUNT); i++) free(job.buffers[i]);
  free(stream);
  return result == CONSTANT(OK);
}

int main(int argc, char **argv) {
  int waits = argc > 1 && strcmp(argv[1], "--waiting") == 0;
  int first = 1 + waits;
  if (argc == first || (argc - first) % 3 != 0) {
    fputs(USAGE, stderr);
    return 2;
  }
  NAME(link) link = open_chip(waits);
  int failed = 0;
  for (int i = first; i < argc; i += 3) failed |= !run(&link, argv[i], argv[i + 1], argv[i + 2]);
  return failed;
}
