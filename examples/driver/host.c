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
    "With a packed link it has request.bin and seed.bin, and OUTPUTS.bin gets the reply.\n"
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

static uint8_t *read_bytes(const char *path, size_t *count) {
  FILE *file = fopen(path, "rb");
  if (file == NULL || fseek(file, 0, SEEK_END) != 0) give_up(path, strerror(errno));
  long length = ftell(file);
  if (length < 0) give_up(path, strerror(errno));
  rewind(file);
  uint8_t *bytes = (uint8_t *)allocate(path, (size_t)length / 8);
  *count = fread(bytes, 1, (size_t)length, file);
  if (ferror(file) || fclose(file) != 0) give_up(path, strerror(errno));
  return bytes;
}

/* Reads a file of little-endian words. */
static uint64_t *read_words(const char *path, size_t *count) {
  size_t length;
  uint8_t *bytes = read_bytes(path, &length);
  if (length % 8 != 0) give_up(path, "it is not a file of 64-bit words");
  *count = length / 8;
  uint64_t *words = allocate(path, *count);
  for (size_t i = 0; i < length; i++) words[i / 8] |= (uint64_t)bytes[i] << (i % 8 * 8);
  free(bytes);
  return words;
}

/* Writes the output ciphertexts of a job, or its reply. */
static void write_results(const char *path, const NAME(job) *job) {
  FILE *file = fopen(path, "wb");
  if (file == NULL) give_up(path, strerror(errno));
  const uint64_t *words = job->buffers[CONSTANT(BUFFER_OUTPUTS)];
  size_t count = job->buffer_words[CONSTANT(BUFFER_OUTPUTS)];
  for (size_t i = 0; i < 8 * count; i++) putc((int)(words[i / 8] >> (i % 8 * 8) & 0xFF), file);
  for (size_t i = 0; i < job->reply_bytes; i++) putc(job->reply[i], file);
  if (ferror(file) || fclose(file) != 0) give_up(path, strerror(errno));
}

/* The path of a file in the folder `data`. It holds until the next call. */
static const char *path_of(const char *data, const char *name) {
  static char path[FILENAME_MAX];
  if (snprintf(path, sizeof path, "%s/%s.bin", data, name) >= FILENAME_MAX)
    give_up(data, "the path is too long");
  return path;
}

/* A real server draws the seed anew for each job. */
static void load_messages(NAME(job) *job, const char *data) {
  size_t seed_bytes;
  job->request = read_bytes(path_of(data, "request"), &job->request_bytes);
  job->seed = read_bytes(path_of(data, "seed"), &seed_bytes);
  if (seed_bytes != CONSTANT(SEED_BYTES)) give_up(path_of(data, "seed"), "it must have 32 bytes");
  job->reply = (uint8_t *)allocate(data, job->reply_bytes / 8);
}

/* Fills the job's buffers from the folder `data`, and makes room for its results. */
static NAME(result) load(NAME(job) *job, const char *data) {
  static const char *const names[CONSTANT(BUFFER_COUNT)] = {
      [CONSTANT(BUFFER_INPUTS)] = "inputs",
      [CONSTANT(BUFFER_KEYS)] = "keys",
      [CONSTANT(BUFFER_MASKS)] = "masks",
  };
  NAME(result) result = NAME(buffer_words)(job->stream, job->stream_words, job->buffer_words);
  NAME(message_bytes)(job->stream, job->stream_words, &job->request_bytes, &job->reply_bytes);
  int is_packed = job->request_bytes > 0;
  for (int i = 0; result == CONSTANT(OK) && i < CONSTANT(BUFFER_COUNT); i++) {
    job->buffers[i] = names[i] == NULL || is_packed
                          ? allocate(data, job->buffer_words[i])
                          : read_words(path_of(data, names[i]), &job->buffer_words[i]);
  }
  if (is_packed) load_messages(job, data);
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
    write_results(outputs, &job);
    printf("%s: %" PRIu64 " cycles\n", commands, chip_cycles() - start);
  } else {
    fprintf(stderr, "%s: %s\n", commands, NAME(result_text)(result));
    explain(link);
  }
  for (int i = 0; i < CONSTANT(BUFFER_COUNT); i++) free(job.buffers[i]);
  free((void *)job.request);
  free((void *)job.seed);
  free(job.reply);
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
