# ZCU104: loads through fpga_manager and reads back through an HWICAP. Change the files and addresses.
version: 1
part: xczu7ev
static: design.bit
clocks: { 0: 100 } # pl_clk0, in MHz, as the design was built
axiPorts: { M_AXI_HPM0_FPD: 128 } # the port that leads to the addresses below
port:
  driver: fpga-manager
  hwicap: { address: 0xa0400000 } # needs platform firmware built with SECURE_ACCESS_VAL=1
sockets:
  pr_0:
    decouple: # closed in this order, and opened in the reverse
      - { shutdownManager: 0xa0100000 }
      - { decoupler: 0xa0110000 }
    registers: { base: 0xa0000000, size: 0x10000 }
modules:
  gpio:
    images:
      pr_0: { bitstream: partial/pr_0_gpio.bit }
