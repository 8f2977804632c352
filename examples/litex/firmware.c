/* Runs one layer after another on the server chip, through its C driver and two DMA engines.
 *
 * A job comes over the UART: the bytes of a stream file and of a request, as two 32-bit counts, and
 * then both. The answer is the driver's result and the share's bytes, as two more, and the share.
 */
#include <generated/csr.h>
#include <generated/design.h>
#include <generated/mem.h>
#include <generated/sdram_phy.h>
#include <system.h>

/* The SDRAM has a part for each of these. */
enum { STREAM, STREAM_END = 20 << 20, REQUEST = STREAM_END, REQUEST_END = 24 << 20, SHARE = REQUEST_END };
#define AT(place) ((void *)(MAIN_RAM_BASE + (place)))
/* Polls of an engine in which nothing moves, after which the driver is told to give up. */
enum { PATIENCE = 1 << 24 };

typedef struct {
  int is_sending;
  size_t words_received;
  unsigned idle_polls;
} engines;

static ptrdiff_t moved(engines *dma, size_t count) {
  dma->idle_polls = count > 0 ? 0 : dma->idle_polls + 1;
  return dma->idle_polls < PATIENCE ? (ptrdiff_t)count : -1;
}

/* The reader takes the words from where they lie. The driver offers them again until it has. */
static ptrdiff_t send(void *context, const uint64_t *words, size_t count, int last) {
  engines *dma = context;
  if (!dma->is_sending) {
    server_reader_base_write((uintptr_t)words);
    server_reader_length_write(8 * count);
    server_ends_write(last);
    server_reader_enable_write(1);
    dma->is_sending = 1;
  }
  if (!server_reader_done_read() || server_has_words_read()) return moved(dma, 0);
  server_reader_enable_write(0);
  dma->is_sending = 0;
  return moved(dma, count);
}

/* The writer stores the share behind the CPU's cache. The driver packs it in the same place. */
static ptrdiff_t receive_share(void *context, uint64_t *words, size_t count) {
  engines *dma = context;
  size_t stored = server_writer_offset_read() / 2 - dma->words_received;
  if (count > stored) count = stored;
  if (count > 0) flush_cpu_dcache();
  const uint64_t *share = AT(SHARE + 8);
  for (size_t i = 0; i < count; i++) words[i] = share[dma->words_received++];
  return moved(dma, count);
}

static int has_error(void *context) {
  (void)context;
  return server_error_read();
}

static NAME(result) run(NAME(job) *job) {
  NAME(result) result = NAME(share_bytes)(job->stream, job->stream_words, &job->share_bytes);
  if (result != CONSTANT(OK)) return result;
  /* Half of the room is left for the zeros that follow a share. */
  if (job->share_bytes > (MAIN_RAM_SIZE - SHARE) / 2) return CONSTANT(BAD_SIZE);
  server_clear_write(1);
  server_reader_enable_write(0);
  server_writer_enable_write(0);
  /* It leaves room for the header, which the driver adds. */
  server_writer_base_write((uintptr_t)AT(SHARE + 8));
  server_writer_length_write(MAIN_RAM_SIZE - SHARE - 8);
  server_writer_enable_write(1);
  server_clear_write(0);
  engines dma = {0};
  NAME(link) link = {&dma, send, NULL, receive_share, has_error};
  return NAME(run)(&link, job);
}

/* Takes `count` bytes from the UART, and drops those that have no `room`. */
static void take(void *to, size_t count, size_t room) {
  for (size_t i = 0; i < count; i++) {
    while (uart_rxempty_read()) continue;
    uint8_t byte = uart_rxtx_read();
    uart_ev_pending_write(1 << CSR_UART_EV_PENDING_RX_OFFSET);
    if (i < room) ((uint8_t *)to)[i] = byte;
  }
}

static void give(const void *from, size_t count) {
  for (size_t i = 0; i < count; i++) {
    while (uart_txfull_read()) continue;
    uart_rxtx_write(((const uint8_t *)from)[i]);
  }
}

int main(void) {
  init_sequence();
  sdram_dfii_control_write(DFII_CONTROL_SEL);
  for (;;) {
    uint32_t bytes[2];
    take(bytes, sizeof bytes, sizeof bytes);
    take(AT(STREAM), bytes[0], STREAM_END - STREAM);
    take(AT(REQUEST), bytes[1], REQUEST_END - REQUEST);
    NAME(job) job = {.stream = AT(STREAM), .stream_words = bytes[0] / 8, .share = AT(SHARE)};
    job.request = AT(REQUEST);
    job.request_bytes = bytes[1];
    int fits = bytes[0] <= STREAM_END - STREAM && bytes[1] <= REQUEST_END - REQUEST;
    NAME(result) result = fits ? run(&job) : CONSTANT(BAD_SIZE);
    uint32_t answer[2] = {result, result == CONSTANT(OK) ? job.share_bytes : 0};
    give(answer, sizeof answer);
    give(job.share, answer[1]);
  }
}
