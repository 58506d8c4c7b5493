/* Framing and requests. Nothing here depends on the platform or its byte order. */
#include "agent.h"

enum { FLAG = 0x7e, ESCAPE = 0x7d, FLIP = 0x20 };
enum { OP_HELLO = 1, OP_WRITE, OP_READ, OP_ABORT, OP_PEEK, OP_POKE };
enum { PROTOCOL = 1, MAX_WORDS = 256 };
enum { REQUEST_HEAD = 3, ANSWER_HEAD = 2 }; /* sequence, boot, operation; sequence, status */

static const struct icap *port;
static uint32_t this_boot;

static uint8_t frame[4 * (REQUEST_HEAD + MAX_WORDS + 1)];
static size_t frame_length;
static int escaped, overflowed;

static uint32_t request[REQUEST_HEAD + MAX_WORDS + 1];
static uint32_t answer[ANSWER_HEAD + MAX_WORDS];
static size_t answer_length;
static uint32_t answered_crc;

static uint32_t crc_byte(uint32_t crc, uint8_t byte) {
  crc ^= byte;
  for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xedb88320u : 0);
  return crc;
}

static void send_frame(const uint32_t *words, size_t count) {
  static uint8_t out[2 + 8 * (ANSWER_HEAD + MAX_WORDS + 1)];
  size_t length = 0;
  uint32_t crc = 0xffffffffu;
  out[length++] = FLAG;
  for (size_t at = 0; at <= count; at++) {
    uint32_t word = at < count ? words[at] : ~crc;
    for (int shift = 24; shift >= 0; shift -= 8) {
      uint8_t byte = (uint8_t)(word >> shift);
      crc = crc_byte(crc, byte);
      if (byte == FLAG || byte == ESCAPE) {
        out[length++] = ESCAPE;
        byte ^= FLIP;
      }
      out[length++] = byte;
    }
  }
  out[length++] = FLAG;
  uart_send(out, length);
}

/* An HWICAP loses what its read FIFO has no room for, and the kernel's driver does nothing to prevent that. */
static enum agent_status read_in_pieces(uint32_t *words, size_t count) {
  for (size_t at = 0; at < count; at += ICAP_MAX_READ) {
    enum agent_status status = port->read(words + at, count - at < ICAP_MAX_READ ? count - at : ICAP_MAX_READ);
    if (status != AGENT_OK) return status;
  }
  return AGENT_OK;
}

/* Runs one request, and leaves `*results` words in `out`. */
static enum agent_status run(uint32_t operation, const uint32_t *args, size_t count, uint32_t *out, size_t *results) {
  switch (operation) {
  case OP_HELLO:
    out[0] = PROTOCOL;
    out[1] = port->can_abort ? 1 : 0;
    out[2] = this_boot;
    *results = 3;
    return AGENT_OK;
  case OP_WRITE:
    return port->write(args, count);
  case OP_READ:
    if (count != 1 || args[0] == 0 || args[0] > MAX_WORDS) return AGENT_BAD_REQUEST;
    *results = args[0];
    return read_in_pieces(out, args[0]);
  case OP_ABORT:
    return port->abort();
  case OP_PEEK:
  case OP_POKE:
    if (count != (operation == OP_PEEK ? 1u : 2u) || args[0] % 4 != 0) return AGENT_BAD_REQUEST;
    if (!bus_allows(args[0])) return AGENT_DENIED;
    if (operation == OP_POKE) bus_write(args[0], args[1]);
    else out[(*results)++] = bus_read(args[0]);
    return AGENT_OK;
  default:
    return AGENT_BAD_REQUEST;
  }
}

static void end_frame(void) {
  static const uint32_t nak[ANSWER_HEAD] = {0, AGENT_BAD_REQUEST};
  size_t count = frame_length / 4;
  uint32_t crc = 0xffffffffu;
  for (size_t at = 0; at < 4 * count; at++) {
    request[at / 4] = request[at / 4] << 8 | frame[at];
    if (at < 4 * (count - 1)) crc = crc_byte(crc, frame[at]);
  }
  if (overflowed || frame_length % 4 != 0 || count <= REQUEST_HEAD || request[count - 1] != (uint32_t)~crc) {
    send_frame(nak, ANSWER_HEAD);
    return;
  }
  /* A repeat means that the answer was lost. Running it again would send words to the ICAP twice. */
  if (answer_length == 0 || request[0] != answer[0] || crc != answered_crc) {
    size_t results = 0;
    answer[0] = request[0];
    if (request[2] != OP_HELLO && request[1] != this_boot) answer[1] = AGENT_RESTARTED;
    else answer[1] = run(request[2], request + REQUEST_HEAD, count - REQUEST_HEAD - 1, answer + ANSWER_HEAD, &results);
    answer_length = ANSWER_HEAD + (answer[1] == AGENT_OK ? results : 0);
    answered_crc = crc;
  }
  send_frame(answer, answer_length);
}

void agent_start(const struct icap *icap, uint32_t boot) {
  port = icap;
  this_boot = boot;
}

void agent_receive(uint8_t byte) {
  if (byte == FLAG) {
    if (frame_length > 0) end_frame();
    frame_length = 0;
    overflowed = 0;
  } else if (byte != ESCAPE) {
    if (frame_length < sizeof frame) frame[frame_length++] = escaped ? byte ^ FLIP : byte;
    else overflowed = 1;
  }
  escaped = byte == ESCAPE;
}
