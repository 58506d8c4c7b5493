import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { scratch } from '../support/files.js';
import { describeWith } from '../support/needs.js';
import { execute } from '../support/processes.js';

/** A command that runs `body` with the `store` and `records` of `<folder>/disk/state`. */
async function program(folder, body) {
  const contents = `
    import { openRecords } from './src/node/store/journal.js';
    import { DirectoryStore } from './src/node/store/state-store.js';
    const store = await DirectoryStore.open(${JSON.stringify(join(folder, 'disk/state'))});
    const records = await openRecords(store, console);
    ${body}`;
  const outfile = join(folder, 'program.mjs');
  await build({ stdin: { contents, resolveDir: '.' }, outfile, bundle: true, platform: 'node', format: 'esm' });
  return [process.execPath, outfile];
}

describeWith(['strace'], 'the real system calls', () => {
  it('flush once for a commit, and twice for a durable blob', async () => {
    const folder = realpathSync(scratch());
    const command = await program(
      folder,
      `
      await store.write('start', Buffer.from('a'), false);
      await records.commit(new Map([['a', {}], ['b', {}]]));
      await store.write('blob', Buffer.from('a'), true);`,
    );
    const trace = join(folder, 'trace');
    // strace cannot see calls that are made through io_uring.
    const env = { ...process.env, UV_USE_IO_URING: '0' };
    await execute('strace', ['-fy', '-o', trace, '-e', 'trace=fsync,fdatasync,pwrite64,/^rename', ...command], { env });
    const calls = [...readFileSync(trace, 'utf8').matchAll(/(rename|\w+sync|pwrite)\w*\(.*\/([\w.]+)[>"]/g)].map(
      ([, call, name]) => `${call} ${name}`,
    );
    expect(calls.slice(calls.indexOf('rename start') + 1)).toEqual([
      'pwrite records.journal',
      'fdatasync records.journal',
      'pwrite blob.unfinished',
      'fsync blob.unfinished',
      'rename blob',
      'fsync state',
    ]);
  });
});

describeWith(['unshare', 'mount'], 'a real file system that is full', () => {
  it('refuses a commit, but takes each record once more from the reserve', async ({ skip }) => {
    skip((await execute('unshare', ['-Urm', 'true'])).status !== 0, 'This system allows no user namespaces.');
    const folder = scratch();
    const command = await program(
      folder,
      `
      const tasks = (count, bytes) => Array.from({ length: count }, (_, n) => ['task-' + n, { text: 'x'.repeat(bytes) }]);
      await records.commit(new Map(tasks(200, 400)));
      for (let n = 0; await store.write('filler-' + n, Buffer.alloc(4096), false).then(() => true, () => false); n++);
      await records.commit(new Map(tasks(210, 400))).catch((error) => console.log(error.message));
      for (const task of tasks(200, 650)) await records.commit(new Map([task]), { useReserve: true });
      const lengths = [...(await openRecords(store, console)).entries()].map(([, { text }]) => text.length);
      console.log(lengths.length, ...new Set(lengths));`,
    );
    const mounted = 'mkdir disk && mount -t tmpfs -o size=512k none disk && exec "$@"';
    const { stdout, stderr } = await execute('unshare', ['-Urm', 'sh', '-c', mounted, 'sh', ...command], {
      cwd: folder,
    });
    expect([stdout, stderr]).toEqual([
      `${folder}/disk/state/records.journal cannot be written: the disk is full.\n200 650\n`,
      '',
    ]);
  });
});
