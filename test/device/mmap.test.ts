import { closeSync, existsSync, openSync, readFileSync, truncateSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { bindLibc } from '../../src/device/linux/libc.js';
import { mapFile } from '../../src/device/linux/mmap.js';
import { scratch } from '../support/files.js';
import { describeWith } from '../support/needs.js';
import { background } from '../support/processes.js';

for (const [binding, name] of [
  ['koffi', 'koffi'],
  ['ffi-napi', '@2060.io/ffi-napi'],
]) {
  describeWith([`npm:${name}`, 'socat'], `libc through ${binding}`, () => {
    it('maps a file, sharing each word both ways', () => {
      const path = join(scratch(), 'registers');
      writeFileSync(path, '');
      truncateSync(path, 8192);
      const fd = openSync(path, 'r+');
      onTestFinished(() => closeSync(fd));
      const mapping = mapFile(bindLibc(binding), fd, 4096, 4096);
      mapping.write(8, 0xaa995566);
      writeSync(fd, Buffer.from('efbeadde', 'hex'), 0, 4, 8188);
      expect([readFileSync(path).readUInt32LE(4104), mapping.read(4092)]).toEqual([0xaa995566, 0xdeadbeef]);
      for (const offset of [2, 4096]) expect(() => mapping.read(offset)).toThrow();
      mapping.close();
      expect(() => mapping.read(0)).toThrow('no longer mapped');
      expect(() => mapFile(bindLibc(binding), fd, 1, 4096)).toThrow('EINVAL');
    });

    it('sends a datagram', async () => {
      const path = join(scratch(), 'socket');
      const listener = background('socat', ['-u', `UNIX-RECV:${path}`, 'STDERR']);
      await expect.poll(() => existsSync(path)).toBe(true);
      bindLibc(binding).sendDatagram(Buffer.from(`\x01\0${path}`), Buffer.from('READY=1'));
      await expect.poll(() => listener.log).toBe('READY=1');
    });
  });
}
