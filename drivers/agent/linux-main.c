/* The agent as a Linux program: its command line, its UART and its clock. */
#define _DEFAULT_SOURCE
#include "linux.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

enum { HWICAP_SPAN = 0x11c };

static int uart;

static void fail(const char *what) {
  fprintf(stderr, "reconfd-agent: %s: %s\n", what, strerror(errno));
  exit(1);
}

static void usage(void) {
  fputs("usage: reconfd-agent TTY [--baud N] [--icap DEVICE | --hwicap ADDRESS | --hwicap-lite ADDRESS]\n"
        "                     [--window ADDRESS:SIZE]...\n",
        stderr);
  exit(2);
}

/* Reads a number that ends at `end`. */
static uint32_t number(const char *text, char end) {
  char *rest;
  unsigned long long value = strtoull(text, &rest, 0);
  if (rest == text || *rest != end || value > 0xffffffffu) usage();
  return (uint32_t)value;
}

void uart_send(const uint8_t *bytes, size_t count) {
  for (size_t at = 0; at < count;) {
    ssize_t sent = write(uart, bytes + at, count - at);
    if (sent < 0 && errno != EINTR) fail("writing to the UART");
    if (sent > 0) at += (size_t)sent;
  }
}

uint32_t clock_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (uint32_t)now.tv_sec * 1000u + (uint32_t)(now.tv_nsec / 1000000);
}

static void open_uart(const char *path, uint32_t baud) {
  static const struct {
    uint32_t baud;
    speed_t speed;
  } rates[] = {{9600, B9600},     {19200, B19200},   {38400, B38400},   {57600, B57600},     {115200, B115200},
               {230400, B230400}, {460800, B460800}, {921600, B921600}, {2000000, B2000000}, {3000000, B3000000}};
  struct termios settings;
  size_t rate = 0;
  while (rates[rate].baud != baud) {
    if (++rate == sizeof rates / sizeof *rates) usage();
  }
  uart = open(path, O_RDWR | O_NOCTTY);
  if (uart < 0 || tcgetattr(uart, &settings) != 0) fail(path);
  cfmakeraw(&settings);
  settings.c_cflag |= CLOCAL | CREAD;
  if (cfsetspeed(&settings, rates[rate].speed) != 0 || tcsetattr(uart, TCSANOW, &settings) != 0) fail(path);
}

/* The processor is part of the design, so the FPGA is never configured again without Linux booting again. */
static uint32_t boot_id(void) {
  static const char path[] = "/proc/sys/kernel/random/boot_id";
  unsigned long id;
  FILE *file = fopen(path, "r");
  if (!file || fscanf(file, "%8lx", &id) != 1) fail(path);
  fclose(file);
  return (uint32_t)id;
}

int main(int argc, char **argv) {
  const char *device = "/dev/icap0";
  const struct icap *icap = NULL;
  uint32_t baud = 115200;
  if (argc < 2 || argc % 2 != 0) usage();
  for (int at = 2; at < argc; at += 2) {
    const char *option = argv[at], *value = argv[at + 1];
    int lite = strcmp(option, "--hwicap-lite") == 0;
    if (strcmp(option, "--baud") == 0) {
      baud = number(value, 0);
    } else if (strcmp(option, "--icap") == 0) {
      device = value;
    } else if (lite || strcmp(option, "--hwicap") == 0) {
      if (bus_map(number(value, 0), HWICAP_SPAN) != 0) fail("mapping the HWICAP");
      icap = hwicap_open(number(value, 0), lite);
    } else if (strcmp(option, "--window") == 0) {
      uint32_t base = number(value, ':');
      if (bus_map(base, number(strchr(value, ':') + 1, 0)) != 0) fail(value);
    } else {
      usage();
    }
  }
  if (!icap && !(icap = device_open(device))) fail(device);
  open_uart(argv[1], baud);
  agent_start(icap, boot_id());
  fprintf(stderr, "reconfd-agent: serving %s\n", argv[1]);
  for (;;) {
    uint8_t bytes[512];
    ssize_t count = read(uart, bytes, sizeof bytes);
    if (count == 0) errno = EIO;
    if (count <= 0 && errno != EINTR) fail("reading from the UART");
    for (ssize_t at = 0; at < count; at++) agent_receive(bytes[at]);
  }
}
