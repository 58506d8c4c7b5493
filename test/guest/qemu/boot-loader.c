// Preloaded into QEMU, this sets the clocks that a first-stage boot loader would, for a 50 MHz crystal.
// The PL clocks keep their reset dividers, and the FPGA stays unconfigured.
#include <stddef.h>

#include "internals.h"

static void write_slcr(uint32_t offset, uint32_t value) {
  cpu_physical_memory_rw(0xf8000000 + offset, &value, sizeof value, true);
}

static void set_clocks(void *unused, bool running, int state) {
  if (!running) return;
  write_slcr(0x008, 0xdf0d);   // SLCR_UNLOCK
  write_slcr(0x108, 20 << 12); // IO_PLL_CTRL: 1000 MHz
  // ARM_CLK_CTRL. QEMU runs the ARM PLL at 20 times the crystal, and counts the CPU's timers at a fixed 100 MHz.
  // Linux takes them for half the CPU's clock, so only a divisor of 5 keeps its time true.
  write_slcr(0x120, 0x1f000500);
  write_slcr(0x004, 0x767b); // SLCR_LOCK
}

__attribute__((constructor)) static void start(void) { qemu_add_vm_change_state_handler(set_clocks, NULL); }
