// What every driver must do, on real bitstreams.
import { expect, it } from 'vitest';
import { hashWords } from '../../src/bitstream/frames/frames.js';
import { corpusBoard } from '../support/files.js';
import { describeWith } from '../support/needs.js';
import { startOnModel } from '../support/on-model.js';

const PORTS = [
  ['xdevcfg', 'z020-six-sockets', 'readback'],
  ['hwicap', 'z020-six-sockets', 'readback'],
  ['hwicap', 'zu7ev', 'readback'],
  ['fpga-manager', 'z020-six-sockets', 'driver'],
  ['fpga-manager', 'zu7ev', 'driver'],
  ['fpga-manager+hwicap', 'z010-bram', 'readback'],
  ['fpga-manager+hwicap', 'zu7ev', 'readback'],
  ['serial', 'z020-six-sockets', 'readback'],
  ['serial', 'virtex5', 'readback'],
];

for (const [ports, design, verified] of PORTS) {
  describeWith(['corpus', ...(ports === 'serial' ? ['cc', 'socat'] : [])], `${ports} with ${design}`, () => {
    async function setUp() {
      const node = await startOnModel(await corpusBoard(design), ports);
      const [socket] = node.catalogue.board.sockets.keys();
      const [first, second] = [...node.catalogue.board.modules.keys()].map((module) => ({ socket, module }));
      return { ...node, socket, first, second };
    }

    it('is found, and puts each image in the fabric without harm', async () => {
      const { ask, simulator, board, catalogue, socket, first, second, hwicap } = await setUp();
      const { port } = await ask('status');
      expect(port).toMatchObject({ driver: ports, readback: verified === 'readback' });
      for (const request of [first, second]) {
        expect((await ask('load', request)).verified).toBe(verified);
        const { frames } = await catalogue.image(catalogue.build(socket, request.module));
        const columnOf = (slot) => frames.geometry.columnAt(slot);
        const held = frames
          .slotsOf(0)
          .map((slot) => simulator.fabric.memory.read(columnOf(slot), slot - columnOf(slot).slot));
        expect(hashWords(held)).toBe(frames.logicSha256());
        if (port.readback) expect((await ask('readback', { socket })).logicSha256).toBe(frames.logicSha256());
      }
      expect([board.sins, simulator.fabric.violations, hwicap?.lost ?? 0]).toEqual([[], [], 0]);
    });

    if (verified !== 'readback') return;
    it('reports a wrong IDCODE and a damaged transfer, and then loads', async () => {
      const { ask, simulator, view, socket, first } = await setUp();
      const { idcode } = simulator.engine;
      simulator.engine.idcode = idcode ^ 0x1000;
      await expect(ask('load', first)).rejects.toThrow('IDCODE error');
      simulator.engine.idcode = idcode;
      simulator.icap.inject({ kind: 'bit-flip', after: 9000, bit: 3 });
      await expect(ask('load', first)).rejects.toMatchObject({ code: 'verify-failed' });
      expect(view(socket).decoupled).toBe(true);
      await ask('load', first);
      expect(view(socket)).toMatchObject({ state: 'full', decoupled: false });
    });
  });
}
