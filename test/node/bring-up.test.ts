// What the node does between a full load and its first access to the fabric.
import { writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { OVERLAYS } from '../models/configfs-model.js';
import { compileOverlay, OverlayModel } from '../models/overlay-model.js';
import { addPlatform, putNode } from '../models/platform-model.js';
import { HWICAP } from '../models/zynq-model.js';
import { corpusBoard, exampleBoard } from '../support/files.js';
import { describeWith } from '../support/needs.js';
import { startOnModel } from '../support/on-model.js';

const LFSR = { socket: 'small', module: 'lfsr' };
const REGION = '&fpga_full { firmware-name = "shell.bin"; fpga_PR0: fpga-PR0 { compatible = "fpga-region"; }; };';
const CLOCKING = '&amba { clocking0 { compatible = "xlnx,fclk"; }; };';

/** A blank board whose clock Linux has stopped. Any access to the fabric is a sin while `isReady` says no. */
async function setUp(keys, { shell = undefined, ports = 'fpga-manager+hwicap', port = {}, prepare = () => {} } = {}) {
  const { file, path } = await exampleBoard((board) => {
    Object.assign(board, keys, shell && { staticOverlay: 'shell.dtbo' });
    if (shell) board.modules.lfsr.images.small.overlay = 'lfsr.dtbo';
  });
  if (shell) {
    writeFileSync(path('shell.dtbo'), compileOverlay(shell));
    writeFileSync(path('lfsr.dtbo'), compileOverlay('&fpga_PR0 { core { compatible = "generic-uio"; }; };'));
  }
  const models = {};
  const addModels = (zynq) => {
    const { board } = zynq;
    models.platform = addPlatform(board, 'zynq');
    models.tree = shell && new OverlayModel(board);
    const isReady = () =>
      (!keys.clocks || models.platform.clockMHz(0) > 0) && (!shell || models.tree.has('/fpga-full/fpga-PR0'));
    for (const method of ['busRead', 'busWrite']) {
      const access = board[method].bind(board);
      board[method] = (address, value) => {
        if (address < 0xc0000000 && !isReady()) board.sins.push('the fabric was touched too soon');
        return access(address, value);
      };
    }
    prepare({ ...zynq, ...models });
  };
  return { ...(await startOnModel(file, ports, { blank: true, port, prepare: addModels })), ...models };
}

it('sets clocks and widths before the design starts, and before the HWICAP or a wire is touched', async () => {
  const ratesAtStartUp = [];
  const prepare = ({ board, platform }) =>
    board.simulator.fabric.onConfigured.push(() => ratesAtStartUp.push(platform.clockMHz(0)));
  const { ask, board, platform } = await setUp({ clocks: { 0: 100 }, axiPorts: { S_AXI_HP0: 32 } }, { prepare });
  expect((await ask('load', LFSR)).verified).toBe('readback');
  expect([ratesAtStartUp, platform.portWidth('S_AXI_HP0'), board.sins]).toEqual([[100], 32, []]);
  expect((await ask('status')).warnings).toEqual([]);
});

it('without the privilege refuses a stopped clock, and goes on with no second load once it has it', async () => {
  const prepare = ({ board }) => board.readOnly.add('/dev/mem');
  const { ask, board, restart, zynq } = await setUp({ clocks: { 0: 100 } }, { prepare });
  const problem = /could hang the board.*stops clock 0.*privileged.conf/;
  expect(await ask('status')).toMatchObject({ staticLoaded: false, staticProblem: expect.stringMatching(problem) });
  await expect(ask('load', LFSR)).rejects.toThrow(problem);
  const again = await restart(() => board.readOnly.clear());
  await again.ask('load', LFSR);
  expect([zynq.manager.erasures, board.sins]).toEqual([1, []]);
});

it('starts a clock that another program has stopped before it isolates the sockets for a new load', async () => {
  const { ask, board, platform } = await setUp({ clocks: { 0: 100 } });
  await ask('load', LFSR);
  const FPGA0_THR_CNT = 0xf8000178;
  board.busWrite(FPGA0_THR_CNT, 1);
  expect(platform.clockMHz(0)).toBe(0);
  await ask('load-static', { force: true });
  expect(board.sins).toEqual([]);
});

it('only compares for a design that it did not load', async () => {
  const { file } = await exampleBoard((board) => Object.assign(board, { staticAtStart: false, clocks: { 0: 100 } }));
  let platform;
  const prepare = ({ board }) => {
    platform = addPlatform(board, 'zynq', { kept: [0] });
  };
  const { ask } = await startOnModel(file, 'fpga-manager', { prepare });
  expect([(await ask('status')).warnings, platform.writes]).toEqual([[expect.stringMatching(/50 MHz.*100 MHz/)], []]);
  await ask('load-static');
  expect([(await ask('status')).warnings, platform.clockMHz(0)]).toEqual([[], 100]);
});

it('starts a stopped clock for a design that it cannot load', async () => {
  const { file } = await exampleBoard((board) => Object.assign(board, { clocks: { 0: 100 } }));
  let platform;
  const prepare = ({ board }) => {
    platform = addPlatform(board, 'zynq');
  };
  const { ask } = await startOnModel(file, 'hwicap', { prepare });
  expect([(await ask('load', LFSR)).verified, platform.clockMHz(0)]).toEqual(['readback', 100]);
});

describeWith(['dtc'], "the static design's overlay", () => {
  it("makes the region that a module's overlay goes into, is kept at a restart, and goes before a full load", async () => {
    const { ask, board, tree, restart, zynq } = await setUp({ clocks: { 0: 100 } }, { shell: REGION });
    await ask('load', LFSR);
    expect(tree.has('/fpga-full/fpga-PR0/core')).toBe(true);
    expect(tree.has('/fpga-full/firmware-name')).toBe(false);
    const applied = [...tree.applied];
    const again = await restart();
    expect(tree.applied).toEqual(applied);
    const { onErase } = zynq.manager;
    zynq.manager.onErase = () => {
      if (tree.applied.length > 0) board.sins.push('drivers were bound during a full load');
      onErase();
    };
    await again.ask('load-static', { force: true });
    await again.ask('load', LFSR);
    expect([board.vol.readdirSync(OVERLAYS), board.sins]).toEqual([['reconfd+static', 'reconfd-small'], []]);
  });

  it("is applied afresh, with the modules' removed, after another program's load", async () => {
    const { ask, board, tree } = await setUp({}, { shell: REGION });
    await ask('load', LFSR);
    const [before] = tree.applied;
    board.put('/sys/class/fpga_manager/fpga0/flags', 0);
    await ask('load-static');
    expect([tree.applied.length, tree.applied[0] === before, board.sins]).toEqual([1, false, []]);
  });

  it('may set only what the tree has already', async () => {
    const { ask, board } = await setUp({}, { shell: `${REGION} &fpga_full { compatible = "fpga-region"; };` });
    await ask('load-static');
    expect(board.vol.readdirSync(OVERLAYS)).toEqual(['reconfd+static']);
  });

  it.each([
    [REGION, true, [], []],
    [REGION, false, [], [expect.stringMatching(/overlay is not applied.*--adopt/)]],
    [REGION + CLOCKING, true, [], []],
    [REGION + CLOCKING, false, ['reconfd+static'], []],
  ])('is looked for in a design that another loader has loaded (%#)', async (shell, applied, ours, warnings) => {
    const { file, path } = await exampleBoard((board) =>
      Object.assign(board, { staticAtStart: false, staticOverlay: 'shell.dtbo' }),
    );
    writeFileSync(path('shell.dtbo'), compileOverlay(shell));
    const prepare = async ({ board }) => {
      const tree = new OverlayModel(board);
      if (applied) await tree.applyByHand('shell', compileOverlay(shell));
    };
    const { ask, board } = await startOnModel(file, 'fpga-manager', { prepare });
    const items = () => board.vol.readdirSync(OVERLAYS).filter((item) => item !== 'shell');
    expect([items(), (await ask('status')).warnings]).toEqual([ours, warnings]);
    await ask('load-static', { adopt: true });
    expect([items(), (await ask('status')).warnings]).toEqual([applied ? [] : ['reconfd+static'], []]);
  });

  it("may add the HWICAP's UIO device", async () => {
    const prepare = ({ board, tree }) => {
      board.removeUio(3);
      tree.accepts = (_, name) => {
        if (name === 'reconfd+static') board.addUio(3, 'hwicap', { base: HWICAP, size: 0x10000 });
        return true;
      };
    };
    const { ask } = await setUp({}, { shell: REGION, port: { hwicap: { address: HWICAP } }, prepare });
    expect((await ask('load', LFSR)).verified).toBe('readback');
  });

  it.each([
    ['is a warning', REGION, true],
    ['is a refusal if it starts the clocks', REGION + CLOCKING, false],
  ])('that may not be applied %s', async (_, shell, staticLoaded) => {
    const prepare = ({ board }) => board.readOnly.add(OVERLAYS);
    const status = await (await setUp({}, { shell, prepare, ports: 'fpga-manager' })).ask('status');
    expect(status.staticLoaded).toBe(staticLoaded);
    expect(status.staticProblem ?? status.warnings[0]).toMatch(/overlay is not applied.*privileged.conf/);
  });
});

describeWith(['dtc'], "a module's overlay that names a clock", () => {
  it.each([
    ['is refused if nothing else keeps that PL clock running', 15, {}, false],
    ['is applied with fclk-enable', 15, { kept: [0] }, true],
    ['is applied with an xlnx,fclk device', 15, { fclkNodes: [0] }, true],
    ['is applied if the board file does not list it', 16, {}, true],
  ])('%s', async (_, id, options, applied) => {
    const { file, path } = await exampleBoard((board) => {
      board.clocks = { 0: 100 };
      board.modules.lfsr.images.small.overlay = 'm.dtbo';
    });
    const device = `gpio { compatible = "xlnx,xps-gpio-1.00.a"; clocks = <&clkc 23>, <&clkc ${id}>; };`;
    writeFileSync(path('m.dtbo'), compileOverlay(`&amba { ${device} };`));
    let tree;
    const prepare = ({ board }) => {
      addPlatform(board, 'zynq', options);
      putNode(board, '__symbols__', { clkc: ['/axi/slcr@f8000000/clkc@100'] });
      tree = new OverlayModel(board);
    };
    const loading = (await startOnModel(file, 'fpga-manager', { prepare })).ask('load', LFSR);
    await (applied ? loading : expect(loading).rejects.toThrow(/without its overlay.*PL clock 0.*fclk-enable/));
    expect(tree.has('/axi/gpio')).toBe(applied);
  });
});

describeWith(['corpus'], 'a ZynqMP whose firmware keeps the engine from the HWICAP', () => {
  it('runs write-only, and says why', async () => {
    const prepare = (zynq) => Object.assign(zynq, { secureAccess: false });
    const { ask } = await startOnModel(await corpusBoard('zu7ev'), 'fpga-manager+hwicap', { prepare });
    expect((await ask('status')).port.writeOnlyBecause).toContain('SECURE_ACCESS_VAL');
    expect((await ask('load', { socket: 'pr_0', module: 'gpio' })).verified).toBe('driver');
  });
});
