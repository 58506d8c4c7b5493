/* The reconfd serial agent. docs/serial-agent.md gives the protocol. C99, with no heap and no C library calls. */
#ifndef RECONFD_AGENT_H
#define RECONFD_AGENT_H

#include <stddef.h>
#include <stdint.h>

enum agent_status { AGENT_OK, AGENT_BAD_REQUEST, AGENT_STALLED, AGENT_IO_ERROR, AGENT_DENIED, AGENT_RESTARTED };

/* The most words that read() is asked for. An HWICAP's smallest read FIFO has 128, and stops storing at 124. */
#define ICAP_MAX_READ 120u

/* A way into the configuration engine. */
struct icap {
  enum agent_status (*write)(const uint32_t *words, size_t count);
  enum agent_status (*read)(uint32_t *words, size_t count);
  enum agent_status (*abort)(void);
  int can_abort; /* whether abort() ends a packet that is half sent */
};

/* `boot` must differ each time the FPGA is configured. */
void agent_start(const struct icap *icap, uint32_t boot);

/* Give it every byte that the UART receives. */
void agent_receive(uint8_t byte);

/* The ICAP behind an AXI or XPS HWICAP. A core built in lite mode takes one word at a time. */
const struct icap *hwicap_open(uint32_t base, int lite);

/* What the platform supplies. */
void uart_send(const uint8_t *bytes, size_t count);
uint32_t clock_ms(void);
int bus_allows(uint32_t address);
uint32_t bus_read(uint32_t address);
void bus_write(uint32_t address, uint32_t value);

#endif
