/* What the parts of the Linux build share. */
#ifndef RECONFD_LINUX_H
#define RECONFD_LINUX_H

#include "agent.h"

/* Makes a range of physical addresses reachable. Returns 0, or -1 with errno set. */
int bus_map(uint32_t base, uint32_t size);

/* The ICAP behind the kernel's driver. Returns NULL with errno set on failure. */
const struct icap *device_open(const char *path);

#endif
