# KV260 with Xilinx's two-slot dfx-mgr package, k26-dfx-2rp. "reconfd init" takes these wires from the package's
# shell.json and accel.json files. The slot manager is at 0xa0100000.
version: 1
part: xck26
static: opendfx_shell_wrapper.bit.bin
staticOverlay: pl.dtbo # it starts the clocks, and makes the regions that the modules' overlays go into
port: { driver: fpga-manager }
sockets:
  slot0:
    decouple:
      assert:
        - { address: 0xa0104000, value: 0 }
        - { address: 0xa0104004, value: 0 }
        - { address: 0xa0104008, value: 0 }
        - { address: 0xa010400c, value: 0 }
      release:
        - { address: 0xa0104000, value: 1 }
        - { address: 0xa0104004, value: 1 }
        - { address: 0xa0104008, value: 0xb }
        - { address: 0xa010400c, value: 2 }
    registers: { base: 0x80000000, size: 0x10000 }
  slot1:
    decouple:
      assert:
        - { address: 0xa0105000, value: 0 }
        - { address: 0xa0105004, value: 0 }
        - { address: 0xa0105008, value: 0 }
        - { address: 0xa010500c, value: 0 }
      release:
        - { address: 0xa0105000, value: 1 }
        - { address: 0xa0105004, value: 1 }
        - { address: 0xa0105008, value: 0xb }
        - { address: 0xa010500c, value: 2 }
    registers: { base: 0x82000000, size: 0x10000 }
modules:
  AES128:
    images:
      slot0: { bitstream: AES128/AES128_slot0/opendfx_shell_i_RP_0_AES128_inst_0_partial.bit.bin }
      slot1: { bitstream: AES128/AES128_slot1/opendfx_shell_i_RP_1_AES128_inst_1_partial.bit.bin }
