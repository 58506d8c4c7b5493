import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { OVERLAYS } from '../models/configfs-model.js';
import { compileOverlay, OverlayModel } from '../models/overlay-model.js';
import { corpusBoard, exampleBoard } from '../support/files.js';
import { corpusFile, describeWith } from '../support/needs.js';
import { startOnModel } from '../support/on-model.js';

const device = (name) => `${name}: ${name} { compatible = "generic-uio"; };`;
const labelled = (name, more = '') => `&amba { #address-cells = <1>; ${more} ${device(name)} };`;

async function onModel(file, newestFirst) {
  let tree;
  const prepare = ({ board }) => {
    tree = new OverlayModel(board, newestFirst);
  };
  return { ...(await startOnModel(file, 'fpga-manager', { prepare })), tree };
}

/** The example board, with an overlay for lfsr in each socket that `sources` names. */
async function setUp(sources, newestFirst) {
  const { file, path } = await exampleBoard((board) => {
    for (const socket of Object.keys(sources)) board.modules.lfsr.images[socket].overlay = `${socket}.dtbo`;
  });
  for (const [socket, source] of Object.entries(sources)) writeFileSync(path(`${socket}.dtbo`), compileOverlay(source));
  const node = await onModel(file, newestFirst);
  return { ...node, path, load: (socket) => node.ask('load', { socket, module: 'lfsr' }) };
}

describeWith(['dtc'], 'overlays', () => {
  it('are tested on a model that keeps a labelled one in silence when a later one has labels too', async () => {
    const { tree, board } = await setUp({});
    for (const name of ['a', 'b']) await tree.applyByHand(name, compileOverlay(labelled(name)));
    for (const name of ['a', 'b']) await board.system.rmdir(`${OVERLAYS}/${name}`);
    expect([tree.has('/axi/a'), tree.has('/axi/b')]).toEqual([true, false]);
  });

  it.each([
    ['labels', (name) => labelled(name)],
    ['a property that the bus has already', (name) => labelled(name, 'ranges;')],
    ['a path through the bus', (name) => `&{/} { axi { ${device(name)} }; };`],
  ])('with %s go in any order', async (_, source) => {
    const { load, ask, tree } = await setUp({ small: source('a'), large: source('b') });
    for (const socket of ['small', 'large']) await load(socket);
    await ask('unload', { socket: 'small' });
    expect([tree.has('/axi/a'), tree.has('/axi/b')]).toEqual([false, true]);
    await load('small');
    await ask('unload', { socket: 'large' });
    expect([tree.has('/axi/a'), tree.has('/axi/b')]).toEqual([true, false]);
  });

  it.each([true, false])('that change one node stay coupled until the later has gone (%s)', async (newestFirst) => {
    const sources = { small: labelled('a', 'dma-coherent;'), large: labelled('b') };
    const { load, restart, tree } = await setUp(sources, newestFirst);
    for (const socket of ['small', 'large']) await load(socket);
    const { ask, view } = await restart();
    await expect(ask('unload', { socket: 'small' })).rejects.toThrow(/reconfd-large was applied later.*\/axi/);
    expect(view('small')).toMatchObject({ state: 'full', decoupled: false });
    for (const socket of ['large', 'small']) await ask('unload', { socket });
    expect(tree.applied).toEqual([]);
  });

  it('are removed latest first for a new static design', async () => {
    const { load, ask, tree } = await setUp({ small: labelled('a', 'dma-coherent;'), large: labelled('b') });
    for (const socket of ['small', 'large']) await load(socket);
    await ask('load-static', { force: true });
    expect(tree.applied).toEqual([]);
  });

  it('that an earlier release applied with their labels are not removed out of order', async () => {
    const { load, ask, tree, board, path } = await setUp({ small: labelled('a'), large: labelled('b') });
    for (const socket of ['small', 'large']) {
      await load(socket);
      await board.system.rmdir(`${OVERLAYS}/reconfd-${socket}`);
      await tree.applyByHand(`reconfd-${socket}`, readFileSync(path(`${socket}.dtbo`)));
    }
    await expect(ask('unload', { socket: 'small' })).rejects.toThrow('/__symbols__');
    for (const socket of ['large', 'small']) await ask('unload', { socket });
    expect(tree.applied).toEqual([]);
  });

  it('that stay for a cause that cannot be foreseen keep the socket coupled, also after a restart', async () => {
    const { load, ask, tree, board, restart } = await setUp({ small: labelled('a') });
    await load('small');
    await tree.applyByHand('other', compileOverlay('&amba { dma-coherent; };'));
    board.vol.rmSync('/lib/firmware/other.dtbo');
    await expect(ask('unload', { socket: 'small' })).rejects.toThrow('/axi/a is still');
    const again = await restart();
    await expect(again.ask('unload', { socket: 'small' })).rejects.toThrow('reconfd+stuck-small');
    expect(again.view('small')).toMatchObject({ state: 'full', decoupled: false });
    await board.system.rmdir(`${OVERLAYS}/reconfd+stuck-small`);
    expect((await again.ask('unload', { socket: 'small' })).module).toBeNull();
  });

  it('that only retune a device of the base tree are not taken to have stayed', async () => {
    const { load, ask, tree, board } = await setUp({ small: labelled('a'), large: labelled('b') });
    await tree.applyByHand('base', compileOverlay('&amba { a { compatible = "generic-uio"; rate = <1>; }; };'));
    await load('small');
    await board.system.rmdir(`${OVERLAYS}/reconfd-small`);
    await tree.applyByHand(
      'reconfd-small',
      compileOverlay('&amba { a { compatible = "generic-uio"; rate = <2>; }; };'),
    );
    await load('large');
    await ask('unload', { socket: 'small' });
    expect(board.vol.readdirSync(OVERLAYS).toSorted()).toEqual(['base', 'reconfd-large']);
  });

  it('are not let program the FPGA, and must be whole', async () => {
    const region = '&fpga_full { firmware-name = "other.bin"; partial-fpga-config; uart { clock = <5>; }; };';
    const { load, tree, path } = await setUp({ small: region });
    let source;
    tree.accepts = (input) => {
      source = execFileSync('dtc', ['-q', '-I', 'dtb', '-O', 'dts'], { input, encoding: 'utf8' });
      return true;
    };
    await load('small');
    expect([/firmware-name|partial-fpga/.test(source), source.includes('clock = <0x05>')]).toEqual([false, true]);
    writeFileSync(path('small.dtbo'), compileOverlay(region).subarray(0, 80));
    await expect(load('small')).rejects.toThrow('small.dtbo is a damaged or truncated');
  });
});

describeWith(['corpus', 'dtc'], "a real design's overlays", () => {
  it('are applied after coupling, and removed before decoupling', async () => {
    const { ask, board, view, tree, simulator } = await onModel(await corpusBoard('z020-three-rows'));
    const pins = simulator.fabric.sockets.get('pr_1');
    const applied = [];
    tree.accepts = (overlay) => applied.push([overlay, pins.decoupled]);
    board.onRmdir.push(() => pins.decoupled && board.sins.push('driver unbound too late'));
    for (const module of ['gpio', 'uart']) await ask('load', { socket: 'pr_1', module });
    expect(applied).toEqual(
      ['gpio', 'uart'].map((module) => [corpusFile(`z020-three-rows/dtbo/pr_1_${module}.dtbo`), false]),
    );
    expect(board.vol.readdirSync(OVERLAYS)).toEqual(['reconfd-pr_1']);
    tree.accepts = () => false;
    await expect(ask('load', { socket: 'pr_1', module: 'gpio' })).rejects.toThrow(
      'running in pr_1, but without its overlay',
    );
    expect([board.vol.readdirSync(OVERLAYS), board.sins, view('pr_1').state]).toEqual([[], [], 'full']);
  });
});
