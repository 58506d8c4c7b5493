/* The kernel's /dev/icap0. It takes and gives words in the processor's own byte order. */
#define _POSIX_C_SOURCE 200809L
#include "linux.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

enum { LIMIT_MS = 250 };

static const char *device;
static int fd = -1;

/* A call may move fewer bytes than it is asked to. */
static enum agent_status move(uint8_t *into, const uint8_t *from, size_t bytes) {
  for (size_t at = 0; at < bytes;) {
    struct pollfd wanted = {fd, into ? POLLIN : POLLOUT, 0};
    if (fd < 0) return AGENT_IO_ERROR;
    if (poll(&wanted, 1, LIMIT_MS) == 0) return AGENT_STALLED;
    ssize_t moved = into ? read(fd, into + at, bytes - at) : write(fd, from + at, bytes - at);
    if (moved < 0 && errno == EINTR) continue;
    if (moved <= 0) return AGENT_IO_ERROR;
    at += (size_t)moved;
  }
  return AGENT_OK;
}

static enum agent_status device_write(const uint32_t *words, size_t count) {
  return move(NULL, (const uint8_t *)words, 4 * count);
}

static enum agent_status device_read(uint32_t *words, size_t count) { return move((uint8_t *)words, NULL, 4 * count); }

/* Closing sends DESYNC and opening resets the core, but neither ends a packet that is half sent. */
static enum agent_status device_reopen(void) {
  if (fd >= 0) close(fd);
  fd = open(device, O_RDWR | O_NOCTTY);
  return fd >= 0 ? AGENT_OK : AGENT_IO_ERROR;
}

const struct icap *device_open(const char *path) {
  static const struct icap icap = {device_write, device_read, device_reopen, 0};
  device = path;
  return device_reopen() == AGENT_OK ? &icap : NULL;
}
