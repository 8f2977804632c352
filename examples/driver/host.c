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
    "usage: host [--waiting] COMMANDS.bin DATA OUT.bin ...\n"
    "DATA is a folder with request.bin. Only a test has seed.bin there too.\n"
    "OUT.bin gets the reply, and OUT.bin.share the server's share.\n"
    "A server has no seed and no reply, so OUT.bin gets its share. If DATA has server_input.bin,\n"
    "that is first added to the request.\n"
    "With --link whole, DATA has inputs.bin and keys.bin, and OUT.bin gets the outputs, which\n"
    "must not reach a client. Its callbacks may then be --waiting until they can move a word.\n";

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

static void write_bytes(const char *path, const uint8_t *bytes, size_t count) {
  FILE *file = fopen(path, "wb");
  if (file == NULL || fwrite(bytes, 1, count, file) != count || fclose(file) != 0)
    give_up(path, strerror(errno));
}

/* Two parts of a path, joined. It holds until the next call. */
static const char *joined(const char *start, const char *end) {
  static char path[FILENAME_MAX];
  if (snprintf(path, sizeof path, "%s%s", start, end) >= FILENAME_MAX)
    give_up(start, "the path is too long");
  return path;
}

#if IS_SERVER
/* Reads the job's request from the folder `data`, adds the server's part of the input if there is
 * one, and makes room for the share. */
static NAME(result) load(NAME(job) *job, const char *data) {
  uint8_t *request = read_bytes(joined(data, "/request.bin"), &job->request_bytes);
  job->request = request;
  NAME(share_bytes)(job->stream, job->stream_words, &job->share_bytes);
  job->share = (uint8_t *)allocate(data, job->share_bytes / 8);

  const char *path = joined(data, "/server_input.bin");
  FILE *file = fopen(path, "rb");
  if (file == NULL && errno == ENOENT) return CONSTANT(OK);
  if (file != NULL) fclose(file);
  size_t count;
  uint64_t *values = read_words(path, &count);
  NAME(result) result =
      NAME(add_input)(job->stream, job->stream_words, request, job->request_bytes, values, count);
  free(values);
  return result;
}

static void write_results(const char *path, const NAME(job) *job) {
  write_bytes(path, job->share, job->share_bytes);
}
#elif IS_PACKED
/* A new seed from the system, unless a test gives its own. */
static uint8_t *draw_seed(const char *data) {
  uint8_t *seed = (uint8_t *)allocate(data, CONSTANT(SEED_BYTES) / 8);
  const char *path = joined(data, "/seed.bin");
  FILE *file = fopen(path, "rb");
  if (file == NULL && errno == ENOENT) file = fopen(path = "/dev/urandom", "rb");
  if (file == NULL) give_up(path, strerror(errno));
  if (fread(seed, CONSTANT(SEED_BYTES), 1, file) != 1) give_up(path, "it must have 32 bytes");
  fclose(file);
  return seed;
}

/* Reads the job's request from the folder `data`, and makes room for its results. */
static NAME(result) load(NAME(job) *job, const char *data) {
  for (int i = 0; i < CONSTANT(BUFFER_COUNT); i++)
    job->buffers[i] = allocate(data, job->buffer_words[i]);
  NAME(message_bytes)(job->stream, job->stream_words, &job->request_bytes, &job->reply_bytes);
  NAME(share_bytes)(job->stream, job->stream_words, &job->share_bytes);
  job->request = read_bytes(joined(data, "/request.bin"), &job->request_bytes);
  job->seed = draw_seed(data);
  job->reply = (uint8_t *)allocate(data, job->reply_bytes / 8);
  job->share = (uint8_t *)allocate(data, job->share_bytes / 8);
  return CONSTANT(OK);
}

static void write_results(const char *path, const NAME(job) *job) {
  write_bytes(path, job->reply, job->reply_bytes);
  write_bytes(joined(path, ".share"), job->share, job->share_bytes);
}
#else
/* Fills the job's buffers from the folder `data`, and makes room for its results. */
static NAME(result) load(NAME(job) *job, const char *data) {
  static const char *const names[CONSTANT(BUFFER_COUNT)] = {
      [CONSTANT(BUFFER_INPUTS)] = "/inputs.bin",
      [CONSTANT(BUFFER_KEYS)] = "/keys.bin",
      [CONSTANT(BUFFER_MASKS)] = "/masks.bin",
  };
  for (int i = 0; i < CONSTANT(BUFFER_COUNT); i++) {
    job->buffers[i] = names[i] == NULL || job->buffer_words[i] == 0
                          ? allocate(data, job->buffer_words[i])
                          : read_words(joined(data, names[i]), &job->buffer_words[i]);
  }
  return CONSTANT(OK);
}

static void write_results(const char *path, const NAME(job) *job) {
  const uint64_t *words = job->buffers[CONSTANT(BUFFER_OUTPUTS)];
  size_t count = job->buffer_words[CONSTANT(BUFFER_OUTPUTS)];
  uint8_t *bytes = (uint8_t *)allocate(path, count);
  for (size_t i = 0; i < 8 * count; i++) bytes[i] = (uint8_t)(words[i / 8] >> (i % 8 * 8));
  write_bytes(path, bytes, 8 * count);
  free(bytes);
}
#endif

/* Says what error an accelerator has, if any, and clears it. Only a reset clears a server's. */
static void explain(const NAME(link) *link) {
#if IS_SERVER
  (void)link;
#else
  uint64_t status[CONSTANT(STATUS_COUNT)];
  if (NAME(read_status)(link, status) != CONSTANT(OK)) return;
  uint64_t cause = status[CONSTANT(STATUS_CAUSE)];
  if (cause == CONSTANT(CAUSE_NONE)) return;
  fprintf(stderr, "  command %" PRIu64 " has opcode %" PRIu64 " and the fault %s\n",
          status[CONSTANT(STATUS_COMMANDS)], status[CONSTANT(STATUS_OPCODE)],
          NAME(cause_text)(cause));
  NAME(clear)(link);
#endif
}

/* Returns whether the layer ran. */
static int run(const NAME(link) *link, const char *commands, const char *data, const char *out) {
  NAME(job) job = {0};
  uint64_t *stream = read_words(commands, &job.stream_words);
  job.stream = stream;
  uint64_t start = chip_cycles();
  NAME(result) result = NAME(buffer_words)(stream, job.stream_words, job.buffer_words);
  if (result == CONSTANT(OK)) result = load(&job, data);
  if (result == CONSTANT(OK)) result = NAME(run)(link, &job);
  if (result == CONSTANT(OK)) {
    write_results(out, &job);
    printf("%s: %" PRIu64 " cycles\n", commands, chip_cycles() - start);
  } else {
    fprintf(stderr, "%s: %s\n", commands, NAME(result_text)(result));
    explain(link);
  }
  for (int i = 0; i < CONSTANT(BUFFER_COUNT); i++) free(job.buffers[i]);
#if IS_PACKED
  free((void *)job.request);
  free(job.seed);
  free(job.reply);
  free(job.share);
#endif
  free(stream);
  return result == CONSTANT(OK);
}

int main(int argc, char **argv) {
  int waits = !IS_PACKED && argc > 1 && strcmp(argv[1], "--waiting") == 0;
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
