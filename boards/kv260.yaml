# KV260 with a dfx-mgr package. "reconfd init" writes this from the package's folder and its shell.json.
version: 1
part: xck26
static: shell.bit.bin
staticAtStart: false # the shell and its overlay are loaded at boot
port: { driver: fpga-manager }
sockets:
  slot0:
    decouple:
      assert: [{ address: 0xa0014004, value: 0 }, { address: 0xa0014000, value: 0 }]
      release: [{ address: 0xa0014000, value: 1 }, { address: 0xa0014004, value: 1 }]
modules:
  fir:
    images:
      slot0: { bitstream: fir/fir_slot0/fir.bit.bin, overlay: fir/fir_slot0/fir.dtbo }
