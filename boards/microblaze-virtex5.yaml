# A MicroBlaze on a Virtex-5, such as the ML507, reached over a UART. On the board:
#   reconfd-agent /dev/ttyUL1 --window 0x81400000:0x10 --window 0xc0000000:0x10000
version: 1
part: xc5vfx70t
port: { driver: serial, device: /dev/ttyUSB0, baud: 115200 }
sockets:
  prr:
    decouple: { register: 0x81400000, bit: 0 }
    clock: { register: 0x81400000, bit: 1 }
    registers: { base: 0xc0000000, size: 0x10000 }
modules:
  adder:
    images:
      prr: { bitstream: adder.bit, locations: adder.ll }
