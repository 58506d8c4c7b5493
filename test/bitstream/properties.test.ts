import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readImage } from '../../src/bitstream/image.js';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { checkPartial } from '../../src/bitstream/rules.js';
import { inspectBitstream, listFrames, ReconfdError, readBitstream, writeBitstream } from '../../src/index.js';
import { bin, flipped, partialFor, region, z010 } from '../support/images.js';
import { corpusFile, describeWith } from '../support/needs.js';

it.each(['xc7z020', 'xc5vfx70t', 'xcku035', 'xczu3eg'])('reading what was written is the identity on %s', (part) => {
  const addresses = listFrames(part).map(({ address }) => address);
  const length = partByName(part).family.frameWords;
  const rowEnds = listFrames(part).flatMap(({ column, minor }, at) => (at > 2 && column + minor === 0 ? [at - 2] : []));
  const start = fc.oneof(fc.nat(addresses.length - 1), fc.constantFrom(...rowEnds, addresses.length - 1));
  const run = fc.tuple(
    start,
    fc.array(fc.uint32Array({ minLength: length, maxLength: length }), { minLength: 1, maxLength: 4 }),
  );
  const format = fc.constantFrom('bit', 'bin', 'swapped-bin', 'rbt');
  fc.assert(
    fc.property(fc.array(run, { minLength: 1, maxLength: 4 }), format, fc.boolean(), (runs, format, reset) => {
      const frames = new Map(
        runs.flatMap(([at, data]) => addresses.slice(at, at + data.length).map((a, i) => [a, data[i]])),
      );
      const bytes = writeBitstream(
        { part, partial: true, frames },
        { format, resetAfterReconfig: reset && part === 'xc7z020' },
      );
      expect(readBitstream(bytes)).toEqual({ part, partial: true, frames });
    }),
    { numRuns: 40 },
  );
});

it('a full image holds every frame', () => {
  const { address } = listFrames('xc7z010').at(-1);
  const last = new Uint32Array(101).fill(7);
  const read = readBitstream(writeBitstream({ part: 'xc7z010', partial: false, frames: new Map([[address, last]]) }));
  expect([read.partial, read.frames.size, read.frames.get(address)]).toEqual([false, 3864 + 1280, last]);
});

/** The hash of what would be loaded, or undefined if the bytes are refused as they should be: with our own error. */
function accepted(bytes) {
  try {
    inspectBitstream(bytes);
    const image = readImage(bytes);
    checkPartial(image);
    return image.frames.logicSha256();
  } catch (error) {
    if (error instanceof ReconfdError && error.code !== 'internal') return undefined;
    throw error;
  }
}

function survivesMutation(original, numRuns) {
  const sound = accepted(original);
  expect(sound).toBeDefined();
  const end = original.length - 4;
  // Most of a file is frame data. The headers and commands are at its ends.
  const place = fc.oneof(
    fc.nat(end),
    fc.nat(400),
    fc.nat(400).map((back) => end - back),
  );
  const word = fc.oneof(
    fc.nat(0xffffffff),
    fc.constantFrom(0, 0xaa995566, 0x57ffffff, 0x30004000, 0x300147ff, 0x30016004),
  );
  const mutation = fc.oneof(
    fc.tuple(place, fc.nat(7)).map(([at, bit]) => flipped(original, 8 * at + bit)),
    place.map((at) => original.subarray(0, at)),
    fc.tuple(place, fc.nat(500)).map(([at, n]) => Buffer.concat([original.subarray(0, at), original.subarray(at + n)])),
    fc.tuple(place, word).map(([at, value]) => {
      const copy = Buffer.from(original);
      copy.writeUInt32BE(value, Math.max(end % 4, at - ((at - end) & 3)));
      return copy;
    }),
  );
  fc.assert(
    fc.property(mutation, (bytes) => [undefined, sound].includes(accepted(bytes))),
    { numRuns, endOnFailure: true },
  );
}

it('a mutated file is refused, or loads the same frames', () => {
  survivesMutation(bin(partialFor(z010, region(z010, [0], [20]))), 1500);
});

it('random bytes are refused', () => {
  const prefix = fc.constantFrom('', 'aa995566', '665599aa', '00090ff00ff00ff00ff0000001');
  fc.assert(
    fc.property(prefix, fc.uint8Array(), (hex, bytes) => !accepted(Buffer.concat([Buffer.from(hex, 'hex'), bytes]))),
    { numRuns: 500 },
  );
});

describeWith(['corpus'], 'mutated real files', () => {
  it.each(['z020-six-sockets/partial/pr_0_gpio.bit', 'zu7ev/partial/pr_1_gpio.bit', 'virtex5/adder.bin'])(
    '%s',
    (name) => {
      survivesMutation(corpusFile(name), 300);
    },
  );
});
