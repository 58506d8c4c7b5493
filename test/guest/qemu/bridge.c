// Preloaded into QEMU, this hands the devcfg, the GPIO block and the fabric's AXI port to machine.ts.
#include <unistd.h>

#include "internals.h"

enum { BUS_FD = 3, CONTROL_FD = 4 };
enum { READ_WORD, PULSE_INTERRUPT };
// The interrupt controller's inputs start at interrupt 32.
enum { FIRST_SHARED_INTERRUPT = 32, DEVCFG_INTERRUPT = 40 };

struct access {
  uint32_t is_write, address, value, size;
  // The SLCR is QEMU's, and decides whether the fabric can answer.
  uint32_t fpga0_thr_cnt, fpga_rst_ctrl, lvl_shftr_en;
};

struct answer {
  uint32_t value, devcfg_interrupt;
};

struct command {
  uint32_t kind, argument;
};

static struct window {
  uint32_t base, size;
  MemoryRegion region;
} windows[] = {
    {.base = 0x40000000, .size = 0x80000000}, // M_AXI_GP0 and M_AXI_GP1
    {.base = 0xe000a000, .size = 0x1000},     // GPIO
    {.base = 0xf8007000, .size = 0x100},      // devcfg
};

static void *interrupt_controller;

// QEMU ends with the test, whose end closes the descriptors.
static void send(int fd, const void *bytes, ssize_t length) {
  if (write(fd, bytes, length) != length) _exit(1);
}

static void receive(int fd, void *bytes, ssize_t length) {
  if (read(fd, bytes, length) != length) _exit(1);
}

static void set_interrupt(int number, int level) {
  qemu_set_irq(qdev_get_gpio_in(interrupt_controller, number - FIRST_SHARED_INTERRUPT), level);
}

static uint32_t read_word(uint32_t address) {
  uint32_t word;
  cpu_physical_memory_rw(address, &word, sizeof word, false);
  return word;
}

static uint32_t forward(bool is_write, const struct window *window, uint32_t offset, uint32_t value, uint32_t size) {
  struct access access = {
      .is_write = is_write,
      .address = window->base + offset,
      .value = value,
      .size = size,
      .fpga0_thr_cnt = read_word(0xf8000178),
      .fpga_rst_ctrl = read_word(0xf8000240),
      .lvl_shftr_en = read_word(0xf8000900),
  };
  struct answer answer;
  send(BUS_FD, &access, sizeof access);
  receive(BUS_FD, &answer, sizeof answer);
  set_interrupt(DEVCFG_INTERRUPT, answer.devcfg_interrupt);
  return answer.value;
}

static uint64_t on_read(void *window, uint64_t offset, unsigned size) {
  return forward(false, window, offset, 0, size);
}

static void on_write(void *window, uint64_t offset, uint64_t value, unsigned size) {
  forward(true, window, offset, value, size);
}

static void on_command(void *unused) {
  struct command command;
  uint32_t result = 0;
  receive(CONTROL_FD, &command, sizeof command);
  if (command.kind == READ_WORD) result = read_word(command.argument);
  if (command.kind == PULSE_INTERRUPT) {
    set_interrupt(command.argument, 1);
    set_interrupt(command.argument, 0);
  }
  send(CONTROL_FD, &result, sizeof result);
}

static void attach(Notifier *notifier, void *unused) {
  static const MemoryRegionOps operations = {.read = on_read, .write = on_write};
  interrupt_controller = object_resolve_path_type("", "a9mpcore_priv", NULL);
  for (unsigned at = 0; at < sizeof windows / sizeof *windows; at++) {
    struct window *window = &windows[at];
    memory_region_init_io(&window->region, NULL, &operations, window, NULL, window->size);
    memory_region_add_subregion_overlap(get_system_memory(), window->base, &window->region, 1);
  }
  qemu_set_fd_handler(CONTROL_FD, on_command, NULL, NULL);
}

__attribute__((constructor)) static void start(void) {
  static Notifier notifier = {.notify = attach};
  qemu_add_machine_init_done_notifier(&notifier);
}
