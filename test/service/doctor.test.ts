import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { requireBoard } from '../../src/board/board.js';
import { checkMachine } from '../../src/cli/doctor/checks.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { addConfigfs, OVERLAYS } from '../models/configfs-model.js';
import { MANAGER } from '../models/fpga-manager-model.js';
import { addPlatform } from '../models/platform-model.js';
import { decouplerOf, modelZynq } from '../models/zynq-model.js';
import { exampleBoard, scratch } from '../support/files.js';
import { z010 } from '../support/images.js';
import { startDaemonOn } from '../support/node.js';
import { reconfd } from '../support/processes.js';

async function setUp(ports, edit = (_board) => {}, options = {}) {
  const simulator = new Simulator(z010);
  for (const name of ['small', 'large']) simulator.addSocket(name, () => undefined);
  const { board } = modelZynq(simulator, ports, options);
  const { file } = await exampleBoard((draft) => {
    Object.assign(draft, {
      port: {},
      sockets: { small: { decouple: { decoupler: decouplerOf(0) } }, large: { decouple: { emio: 1 } } },
    });
    edit(draft);
  });
  const findings = async () =>
    (await checkMachine(board.system, await requireBoard(file))).map(
      (f) => `${f.result}: ${f.check}: ${f.detail} ${f.mend ?? ''}`,
    );
  return {
    board,
    file,
    findings,
    start: (options) => startDaemonOn(file, { sim: false, system: board.system, stateDir: scratch(), ...options }),
  };
}

it.each(['xdevcfg', 'fpga-manager', 'hwicap', 'fpga-manager+hwicap'])(
  'passes a sound board with %s, touching nothing',
  async (ports) => {
    const { board, findings } = await setUp(ports);
    const before = board.vol.toJSON();
    const lines = await findings();
    expect(lines.filter((line) => line.startsWith('failed'))).toEqual([]);
    expect(lines).toContainEqual(expect.stringMatching(/^not checked: IDCODE/));
    expect([board.actions, board.vol.toJSON()]).toEqual([[], before]);
  },
);

it('says how to mend each fault', async () => {
  const { board, findings } = await setUp('xdevcfg', (draft) => {
    draft.sockets.small.registers = { base: 0x70000000, size: 0x1000 };
    draft.sockets.large.clock = { chip: 'absent', gpio: 1 };
    draft.modules.lfsr.images.small.overlay = 'x.dtbo';
  });
  board.readOnly.add('/dev/xdevcfg');
  expect((await findings()).filter((line) => line.startsWith('failed'))).toEqual(
    [
      /xdevcfg is not writable.*udev/,
      /registers of small.*generic-uio/,
      /no GPIO chip absent/,
      /CONFIG_OF_CONFIGFS/,
    ].map((it) => expect.stringMatching(it)),
  );
});

it('asks the daemon that holds the port, which no second daemon can take', async () => {
  const { board, findings, start } = await setUp('xdevcfg');
  const { daemon } = await start();
  const actions = board.actions.length;
  expect(await findings()).toEqual(
    expect.arrayContaining([/^ok: ownership: Node n/, /^ok: IDCODE: .*xc7z010/].map((it) => expect.stringMatching(it))),
  );
  await expect(start({ node: 'second' })).rejects.toThrow('held by another reconfd (node n');
  expect(board.actions.length).toBe(actions);
  await daemon.close();
  await start({ node: 'second' });
});

it('judges by the rights of the service, not by those of whoever runs it', async () => {
  const { board, findings } = await setUp('fpga-manager+hwicap', (draft) => {
    draft.modules.lfsr.images.small.overlay = 'x.dtbo';
  });
  const about = async (path) => (await findings()).filter((line) => line.includes(`permissions: ${path}`));
  addConfigfs(board, () => true);
  board.put('/lib/systemd/system/reconfd.service', readFileSync('systemd/reconfd.service', 'utf8'));
  expect(await about(OVERLAYS)).toEqual([expect.stringMatching(/^warning.*not by the service.*privileged.conf/)]);
  for (const path of [OVERLAYS, '/dev/mem']) board.readOnly.add(path);
  expect(await about(OVERLAYS)).toEqual([expect.stringMatching(/^failed.*privileged.conf/)]);
  board.put('/etc/systemd/system/reconfd.service.d/privileged.conf', readFileSync('systemd/privileged.conf', 'utf8'));
  expect((await findings()).filter((line) => line.startsWith('failed'))).toEqual([]);
});

it('compares the clocks, unless the service will set them', async () => {
  const { board, findings } = await setUp('fpga-manager', (draft) => Object.assign(draft, { clocks: { 0: 100 } }));
  const platform = addPlatform(board, 'zynq');
  const bringUp = async () => (await findings()).filter((line) => line.includes('bring-up'));
  board.put('/lib/systemd/system/reconfd.service', '[Service]');
  board.readOnly.add('/dev/mem');
  expect(await bringUp()).toEqual([expect.stringMatching(/^failed.*stops clock 0.*privileged.conf/)]);
  board.put('/etc/systemd/system/reconfd.service.d/privileged.conf', readFileSync('systemd/privileged.conf', 'utf8'));
  expect([await bringUp(), platform.writes]).toEqual([[expect.stringMatching(/^ok/)], []]);
});

it.each([
  [true, /^ok: FPGA: It is not configured.*The daemon loads/],
  [false, /^failed: FPGA: It is not configured.*"unknown"/],
])('sees a blank FPGA (staticAtStart: %s)', async (staticAtStart, finding) => {
  const { findings } = await setUp('fpga-manager', (draft) => Object.assign(draft, { staticAtStart }), { blank: true });
  expect(await findings()).toContainEqual(expect.stringMatching(finding));
});

it("names the other loaders that are enabled, and passes on the daemon's word of a foreign load", async () => {
  const { board, findings, start } = await setUp('fpga-manager');
  for (const unit of ['bootpy', 'dfx-mgr-fw-load', 'dfx-mgr'])
    board.put(`/etc/systemd/system/multi-user.target.wants/${unit}.service`, '[Unit]');
  board.vol.writeFileSync('/etc/systemd/system/dfx-mgr.service', '');
  expect((await findings()).filter((line) => line.includes('other loaders'))).toEqual(
    [/PYNQ.*systemctl disable bootpy.service/, /Kria.*dfx-mgr-fw-load.service/].map((it) => expect.stringMatching(it)),
  );
  await start();
  board.put(`${MANAGER}/flags`, 0);
  expect(await findings()).toContainEqual(expect.stringMatching(/^failed: FPGA: Another program.*load-static/));
});

it('exits 1 where there is no port, as the daemon does', async () => {
  const { file } = await setUp('');
  const root = scratch();
  expect(await reconfd('doctor', '--root', root)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('Mend:'),
  });
  expect(await reconfd('run', '--board', file, '--root', root)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no configuration port'),
  });
});
