# PYNQ-Z1 or PYNQ-Z2, with decouplers on EMIO lines as PYNQ designs usually have. Change the files and addresses.
version: 1
part: xc7z020
static: design.bit
clocks: { 0: 100 } # FCLK_CLK0, in MHz, as the design was built
port: { driver: fpga-manager }
sockets:
  pr_0:
    decouple: { emio: 0 }
    registers: { base: 0x41200000, size: 0x10000 }
  pr_1:
    decouple: { emio: 1 }
    registers: { base: 0x41210000, size: 0x10000 }
modules:
  uart:
    images:
      pr_0: { bitstream: partial/pr_0_uart.bit, overlay: dtbo/pr_0_uart.dtbo }
      pr_1: { bitstream: partial/pr_1_uart.bit, overlay: dtbo/pr_1_uart.dtbo }
