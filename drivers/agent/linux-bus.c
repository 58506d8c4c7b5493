/* Physical addresses through /dev/mem, only within the windows given on the command line. */
#define _POSIX_C_SOURCE 200809L
#define _FILE_OFFSET_BITS 64
#include "linux.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MEMORY_DEVICE
#define MEMORY_DEVICE "/dev/mem"
#endif

static struct window {
  uint32_t base, size;
  volatile uint32_t *words;
} windows[64];
static size_t window_count;

int bus_map(uint32_t base, uint32_t size) {
  if (window_count == sizeof windows / sizeof *windows || base % 4 != 0 || size < 4) {
    errno = EINVAL;
    return -1;
  }
  int fd = open(MEMORY_DEVICE, O_RDWR | O_SYNC);
  if (fd < 0) return -1;
  uint32_t within = base % (uint32_t)sysconf(_SC_PAGESIZE);
  void *page = mmap(NULL, (size_t)within + size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, (off_t)(base - within));
  close(fd);
  if (page == MAP_FAILED) return -1;
  windows[window_count++] = (struct window){base, size, (volatile uint32_t *)page + within / 4};
  return 0;
}

static volatile uint32_t *find(uint32_t address) {
  for (size_t at = 0; at < window_count; at++) {
    uint32_t offset = address - windows[at].base;
    if (offset <= windows[at].size - 4) return windows[at].words + offset / 4;
  }
  return NULL;
}

int bus_allows(uint32_t address) { return find(address) != NULL; }
uint32_t bus_read(uint32_t address) { return *find(address); }
void bus_write(uint32_t address, uint32_t value) { *find(address) = value; }
