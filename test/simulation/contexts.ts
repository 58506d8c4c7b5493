// Played `Contexts`. A context says which save of which task it is.
import { createHash } from 'node:crypto';
import { ReconfdError } from '../../src/errors.js';

const NOISE = createHash('shake128', { outputLength: 70_000 }).digest();

/** One task in 16 has a context of two chunks. */
const encode = (id, save) =>
  Buffer.concat([Buffer.from(`${id} ${save} `), NOISE.subarray(0, id.endsWith('7') ? undefined : 200)]);

export function decode({ name, content }) {
  const [id, save] = content.toString('latin1', 0, 24).split(' ');
  if (!content.equals(encode(id, save))) throw new ReconfdError('bad-context', `${name} is damaged.`);
  return { id, save: Number(save) };
}

export function contextsOf(daemon) {
  const { world, clock, machine } = daemon;
  return {
    decode,
    howToSave: async (_socket, { build }) =>
      build.module === 'unsavable'
        ? { possible: false, reason: 'it uses a DSP.' }
        : { possible: true, words: 1000, plan: { layout: {} } },
    async capture(_module, socket) {
      const module = machine.fpga.get(socket);
      await clock.sleep(1 + world.random(20));
      if (world.mishap(machine.fleet.odds.failedCapture)) {
        world.count('failed capture', daemon.name, socket);
        throw new ReconfdError('port-failed', 'The capture broke off.');
      }
      module.captured = daemon.ledger.nextSave(module.task.id);
      return encode(module.task.id, module.captured);
    },
    requireFit: async () => {},
    adopt: async ({ id, save }) => {
      if (encode(id, save).length > NOISE.length) world.count('context of two chunks');
      return encode(id, save);
    },
    restore: async (file, base) => ({ ...base, restored: true, context: decode(file) }),
  };
}
