/* Stands in for linux-bus.c: each access goes over descriptor 3 to the models, as {is write, address, value} in the
   processor's own byte order. */
#define _POSIX_C_SOURCE 200809L
#include "linux.h"

#include <stdlib.h>
#include <unistd.h>

static uint32_t queue[3 * 128];
static size_t queued;

static void flush(void) {
  if (write(3, queue, 4 * queued) != (ssize_t)(4 * queued)) exit(3);
  queued = 0;
}

static void post(uint32_t is_write, uint32_t address, uint32_t value) {
  queue[queued++] = is_write;
  queue[queued++] = address;
  queue[queued++] = value;
  if (queued == sizeof queue / sizeof *queue) flush();
}

int bus_map(uint32_t base, uint32_t size) { return base && size ? 0 : -1; }
int bus_allows(uint32_t address) { return address >> 28 == 8; }
void bus_write(uint32_t address, uint32_t value) { post(1, address, value); }

uint32_t bus_read(uint32_t address) {
  uint32_t value;
  post(0, address, 0);
  flush();
  if (read(3, &value, 4) != 4) exit(3);
  return value;
}
