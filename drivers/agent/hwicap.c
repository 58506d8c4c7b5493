/* The FIFO-based HWICAP, by its registers. Every wait is bounded, and is shorter than the daemon's patience. */
#include "agent.h"

enum { WF = 0x100, RF = 0x104, SZ = 0x108, CR = 0x10c, SR = 0x110, WFV = 0x114, RFO = 0x118 };
enum { CR_WRITE = 1, CR_READ = 2, CR_CLEAR_FIFOS = 4, CR_RESET = 8, CR_ABORT = 16, SR_DONE = 1 };
enum { LIMIT_MS = 250 };

static uint32_t core;
static int one_at_a_time;

/* Waits until the masked register is non-zero, or zero if `set` is 0. Returns that value, or 1 for zero; 0 on timeout. */
static uint32_t await(uint32_t reg, uint32_t mask, int set) {
  for (uint32_t start = clock_ms();;) {
    int late = clock_ms() - start > LIMIT_MS;
    uint32_t value = bus_read(core + reg) & mask;
    if ((value != 0) == set) return set ? value : 1;
    if (late) return 0;
  }
}

static enum agent_status hwicap_write(const uint32_t *words, size_t count) {
  if (!await(SR, SR_DONE, 1)) return AGENT_STALLED;
  while (count > 0) {
    /* A word written to a full FIFO is lost without a sign. */
    uint32_t room = one_at_a_time ? 1 : await(WFV, 0xffffffffu, 1);
    if (room == 0) return AGENT_STALLED;
    for (; room > 0 && count > 0; room--, count--) bus_write(core + WF, *words++);
    bus_write(core + CR, CR_WRITE);
    if (!await(CR, CR_WRITE, 0)) return AGENT_STALLED;
  }
  return AGENT_OK;
}

static enum agent_status hwicap_read(uint32_t *words, size_t count) {
  bus_write(core + SZ, (uint32_t)count);
  bus_write(core + CR, CR_READ);
  while (count > 0) {
    uint32_t waiting = await(RFO, 0xffffffffu, 1);
    if (waiting == 0) return AGENT_STALLED;
    for (; waiting > 0 && count > 0; waiting--, count--) *words++ = bus_read(core + RF);
  }
  return await(CR, CR_READ, 0) ? AGENT_OK : AGENT_STALLED;
}

static void pulse(uint32_t bit) {
  bus_write(core + CR, bit);
  for (uint32_t start = clock_ms(); clock_ms() - start < 2;) continue;
  bus_write(core + CR, 0);
}

static enum agent_status hwicap_abort(void) {
  bus_write(core + CR, CR_ABORT);
  await(CR, CR_ABORT, 0);
  pulse(CR_RESET);
  pulse(CR_CLEAR_FIFOS);
  return AGENT_OK;
}

const struct icap *hwicap_open(uint32_t base, int lite) {
  static const struct icap icap = {hwicap_write, hwicap_read, hwicap_abort, 1};
  /* The first read after start-up is unreliable, so one read of IDCODE is thrown away. */
  static const uint32_t ask[] = {0xffffffffu, 0xaa995566u, 0x20000000u, 0x20000000u, 0x28018001u, 0x20000000u, 0x20000000u};
  uint32_t idcode;
  core = base;
  one_at_a_time = lite;
  hwicap_abort();
  if (hwicap_write(ask, sizeof ask / sizeof *ask) == AGENT_OK) hwicap_read(&idcode, 1);
  hwicap_abort();
  return &icap;
}
