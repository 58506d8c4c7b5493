# ZedBoard, with a DFX decoupler, and an AXI GPIO for the clock gate and reset. Change the files and addresses.
version: 1
part: xc7z020
static: design.bit
clocks: { 0: 100 } # FCLK_CLK0, in MHz, as the design was built
port: { driver: auto } # xdevcfg on old kernels; else fpga_manager, with the HWICAP for readback if there is one
sockets:
  math:
    decouple: { decoupler: 0x41300000 }
    clock: { register: 0x41310000, bit: 0 }
    reset: { register: 0x41310000, bit: 1 }
    registers: { base: 0x41200000, size: 0x10000 }
modules:
  adder:
    reset: low
    resetClocks: 16
    images:
      math: { bitstream: adder_pblock_math_partial.bit }
