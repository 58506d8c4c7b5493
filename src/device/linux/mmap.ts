import { ReconfdError } from '../../errors.js';
import type { Libc } from './libc.js';
import type { Mapping } from './system.js';

/**
 * FIFO registers act on every bus access, and a plain typed-array access may be merged, repeated or hoisted out of a
 * loop. An `Atomics` load or store is exactly one aligned 32-bit access, in program order.
 */
export function mapFile(libc: Libc, fd: number, offset: number, length: number): Mapping {
  const mapped = libc.mmap(fd, offset, length);
  let words: Uint32Array | undefined = mapped.words;
  const checked = (at: number): Uint32Array => {
    // The view dangles after munmap, and touching it would crash the process.
    if (!words) throw new ReconfdError('port-failed', 'The registers are no longer mapped.');
    if (at % 4 !== 0) throw new ReconfdError('bad-request', `Register offset ${at} is not a multiple of 4.`);
    return words;
  };
  return {
    read: (at) => Atomics.load(checked(at), at / 4),
    write: (at, value) => void Atomics.store(checked(at), at / 4, value),
    close(): void {
      if (words) mapped.unmap();
      words = undefined;
    },
  };
}
