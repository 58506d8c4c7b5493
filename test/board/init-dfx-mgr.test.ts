import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { bin, fullWith, partialFor, region } from '../support/images.js';
import { init, tree } from '../support/init.js';
import { describeWith } from '../support/needs.js';
import { startNode } from '../support/node.js';

const k26 = partByName('xck26');

/** The facts of Xilinx's two-slot KV260 package. */
function kriaPackage(changes = {}) {
  const slot = (page) => ({
    offset: ['000', '004', '008', '00c'].map((at) => `0x${page}${at}`),
    values: ['0x01', '0x01', '0x0b', '0x02'],
  });
  const shell = { shell_type: 'PL_DFX', device_name: 'a0100000.SIHA_Manager', isolation_slots: [slot(4), slot(5)] };
  const files = { 'shell.json': JSON.stringify(shell, null, '\t'), 'shell.bit.bin': bin(fullWith(k26, 1)) };
  for (const [tag, module] of ['AES128', 'FIR'].entries()) {
    for (const [at, address] of ['80000000', '82000000'].entries()) {
      const folder = `${module}/${module}_slot${at}`;
      const stem = `${folder}/shell_i_RP_${at}_${module}_core_inst_${at}_partial`;
      const device = { dev_name: `${address}.AccelConfig`, reg_base: '', reg_size: module === 'FIR' ? '65536' : '' };
      files[`${stem}.bit.bin`] = bin(partialFor(k26, region(k26, [at + 1], [3, 4]), tag + 1));
      files[`${stem}.bit.bin_i.dtsi`] =
        `\ufeff/dts-v1/;\r\n/plugin/;\r\n&fpga_PR${at} { firmware-name = "x.bin"; };\r\n`;
      files[`${folder}/accel.json`] = JSON.stringify({ accel_devices: [device] });
    }
  }
  return tree({ ...files, ...changes });
}

it('gives a Kria package the wires of boards/kv260.yaml, and says that dtc is missing', async () => {
  const { board, status, stderr } = await init(kriaPackage(), [], { PATH: '' });
  const example = parse(readFileSync('boards/kv260.yaml', 'utf8'));
  expect([status, Object.keys(board.modules), board.static]).toEqual([0, ['AES128', 'FIR'], 'in/shell.bit.bin']);
  expect(Object.keys(example.sockets)).toEqual(['slot0', 'slot1']);
  expect(board.sockets).toMatchObject(example.sockets);
  const addresses = [0xa0105000, 0xa0105004, 0xa0105008, 0xa010500c];
  expect(board.sockets.slot1).toMatchObject({
    registers: { base: 0x82000000, size: 0x10000 },
    decouple: {
      assert: addresses.map((address) => ({ address, value: 0 })),
      release: addresses.map((address, at) => ({ address, value: [1, 1, 0xb, 2][at] })),
    },
  });
  expect(stderr.match(/dtc is not installed/g)).toHaveLength(1);
});

it('reads shell.json as dfx-mgr does, with comments and stray or missing commas', async () => {
  const shell = `\ufeff{\r\n"reg_base": "0xA0010000", // SIHA\r\n"load_base_design": "no" // yes by default\r\n"isolation_slots": [{"offset": ["0x4"], "values": ["0x1"]},]\r\n}`;
  const { board } = await init(kriaPackage({ 'shell.json': shell }));
  expect([board.staticAtStart, board.sockets.slot0.decouple.release]).toEqual([
    false,
    [{ address: 0xa0010004, value: 1 }],
  ]);
});

const forSlot = (slot, tag) => bin(partialFor(k26, region(k26, [slot + 1], [3, 4]), tag));

it('takes each package for a design of its own', async () => {
  const { status, stderr } = await init(kriaPackage({ 'b/shell.json': '{}', 'b/FFT/FFT_slot0/x.bin': forSlot(0, 7) }));
  expect([status, stderr]).toEqual([1, expect.stringContaining('holds 2 designs')]);
});

it('keeps a slot and its wire when a loose partial joins it', async () => {
  const { board } = await init(kriaPackage({ '0_blank.bin': forSlot(0, 7) }));
  expect(board.sockets.slot0.decouple.release[0].address).toBe(0xa0104000);
});

it('gives no wire to a socket whose images are filed under two slots', async () => {
  const { board, stdout } = await init(kriaPackage({ 'ADD/ADD_slot0/x.bin': forSlot(1, 7) }));
  const { bitstream } = Object.values(board.modules.ADD.images)[0];
  expect([bitstream, board.sockets[Object.keys(board.modules.ADD.images)[0]].decouple]).toEqual([
    'in/ADD/ADD_slot0/x.bin',
    undefined,
  ]);
  expect(stdout).toContain('are filed under slots 0 and 1');
});

it('never takes a missing address for 0', async () => {
  const { board, stderr } = await init(
    kriaPackage({
      'shell.json': '{"reg_base": "", "isolation_slots": [{"offset": ["0x4"], "values": ["0x1"]}]}',
      'AES128/AES128_slot0/accel.json': '{"accel_devices": [{"reg_base": "", "reg_size": "4096"}]}',
      'FIR/FIR_slot0/accel.json': '{}',
    }),
  );
  expect(Object.keys(board.sockets.slot0)).toEqual(['bounds']);
  expect(stderr).toContain('shell.json gives no address');
});

describeWith(['dtc'], 'overlays that are there only as source', () => {
  it('are compiled beside the board file, and load', async () => {
    const { board, file } = await init(kriaPackage());
    const { overlay } = board.modules.FIR.images.slot1;
    expect(overlay).toBe('board.yaml.generated/slot1/FIR.dtbo');
    expect(readFileSync(join(dirname(file), overlay)).includes('fpga_PR1')).toBe(true);
    expect((await (await startNode(file)).ask('load', { socket: 'slot1', module: 'FIR' })).verified).toBe('readback');
  });

  it("include the shell's own, whatever it is called", async () => {
    const source = '/dts-v1/;\n/plugin/;\n&fpga_full { fpga_PR0: fpga-PR0 { compatible = "fpga-region"; }; };\n';
    const { board, file, stdout, status } = await init(kriaPackage({ 'k26_2rp.dtsi': source }));
    expect([status, board.staticOverlay]).toEqual([0, 'board.yaml.generated/shell.dtbo']);
    expect(readFileSync(join(dirname(file), board.staticOverlay)).includes('fpga-region')).toBe(true);
    expect(stdout).not.toContain('Unused');
  });

  it('are named with their line if they do not compile', async () => {
    const broken = {
      'FIR/FIR_slot1/shell_i_RP_1_FIR_core_inst_1_partial.bit.bin_i.dtsi': '/dts-v1/;\n/plugin/;\n&a { b = ; };\n',
    };
    const { board, stderr } = await init(kriaPackage(broken));
    expect([board.modules.FIR.images.slot1.overlay, stderr]).toEqual([
      undefined,
      expect.stringMatching(/does not compile with dtc: .*line 3/),
    ]);
  });
});
