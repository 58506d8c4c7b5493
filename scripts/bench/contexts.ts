import { execFileSync } from 'node:child_process';
import { randomFillSync } from 'node:crypto';
import { appendFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Client } from '../../src/api/client.js';
import { splitRuns } from '../../src/bitstream/packets/writer.js';
import type { Block } from '../../src/bitstream/parts/region.js';
import { requireBoard } from '../../src/board/board.js';
import { Catalogue } from '../../src/board/catalogue.js';
import { LocationsReader } from '../../src/context/locations.js';
import { Merger } from '../../src/context/merge.js';
import { Plan } from '../../src/context/plan.js';
import { writeExample } from '../../src/example/example-board.js';
import { medians, report } from './measure.js';
import type { Rig } from './rig.js';
import { blankImage, locationLines, RAMB18_BITS } from './synthetic.js';

const ROWS = [0, 1, 2];
const HERE: Block = { rows: ROWS, columns: [20, 21, 22, 23], bram: [2] };
const THERE: Block = { rows: ROWS, columns: [54, 55, 56, 57, 58], bram: [4] };
const WHOLE: Block = { rows: ROWS, columns: [20], bram: [2, 3, 4, 5] };

async function wordsOnThePort(rig: Rig): Promise<void> {
  const [broker, file] = [await rig.broker(), await writeExample(rig.folder)];
  await rig.daemon(file, broker);
  const client = await Client.connect(broker);
  rig.defer(() => client.close());
  const words = async (operation: string, args: object): Promise<[written: number, read: number]> => {
    const stats = (): Promise<{ wordsWritten: number; wordsRead: number }> => client.request('sim.stats');
    const before = await stats();
    await client.request(operation, args);
    const after = await stats();
    return [after.wordsWritten - before.wordsWritten, after.wordsRead - before.wordsRead];
  };
  const { task } = await client.request<{ task: string }>('submit', { module: 'accumulator', socket: 'large' });
  const catalogue = await Catalogue.open(await requireBoard(file));
  const build = catalogue.build('large', 'accumulator');
  const image = await catalogue.image(build);
  const { slots } = await catalogue.plans.layout(build, image);
  const least = 101 * (slots.length + splitRuns(slots).length + image.frames.slotsOf(2).length + 4);
  const saved = (await words('pause', { task })).reduce((sum, count) => sum + count);
  report('a save with an .ll file', `${saved} words; least possible ${least} (${(saved / least).toFixed(3)}x)`, {
    text: '1.1x',
    met: saved <= 1.1 * least,
  });
  const [restored, verified] = await words('resume', { task });
  const own = image.stream.words.length;
  const figure = `${restored} words written; its partial ${own} (${(restored / own).toFixed(3)}x); ${verified} read to verify`;
  report('a restore', figure, { text: '1.02x', met: restored <= 1.02 * own });
}

function planOf(block: Block, rams: number, first: number): Plan {
  const [image, cells] = [blankImage(block), new Map<string, string>()];
  const reader = new LocationsReader(image.frames, { cells: { instance: undefined, cells } });
  for (const line of locationLines(image, rams, first, cells)) reader.line(line);
  return new Plan(image, reader.finish());
}

async function merging(): Promise<void> {
  const works = [58, 50, 5].flatMap((rams) => {
    const [here, there] = [planOf(HERE, rams, 0), planOf(THERE, rams, 2)];
    const { shape } = here.layout;
    const payload = randomFillSync(new Uint32Array(shape.words));
    const merge = (plan: Plan) => (): unknown => plan.mergerFrom(shape).merge(payload);
    return [merge(here), merge(there), (): unknown => new Merger(shape, there.layout, there.template).merge(payload)];
  });
  const [merge, relocate, , , , mapped, , , mappedSmall] = await medians(60, works);
  for (const [what, ms, block] of [
    ['merging', merge!, HERE],
    ['relocating', relocate!, THERE],
  ] as const) {
    const portMs = blankImage(block).stream.words.byteLength / 400_000;
    report(
      `${what} ${((58 * RAMB18_BITS) / 2 ** 20).toFixed(2)} Mbit`,
      `${ms.toFixed(2)} ms; a 400 MB/s port ${portMs.toFixed(2)} ms`,
      { text: 'less', met: ms < portMs },
    );
  }
  const growth = mapped! / mappedSmall!;
  report('10x the state, building the map too', `${growth.toFixed(1)}x the time (${mapped!.toFixed(1)} ms)`, {
    text: '12x',
    met: growth <= 12,
  });
}

function streaming({ folder }: Rig): void {
  const file = join(folder, 'big.ll');
  let lines: string[] = [];
  for (const line of locationLines(blankImage(WHOLE), 172, 0)) {
    if (lines.push(line) < 12 + RAMB18_BITS) continue;
    appendFileSync(file, `${lines.join('\n')}\n`);
    lines = [];
  }
  const program = fileURLToPath(new URL('stream-locations.mjs', import.meta.url));
  const { extraMiB, seconds } = JSON.parse(
    execFileSync(process.execPath, [program, file, JSON.stringify(WHOLE)], { encoding: 'utf8' }),
  );
  report(
    `an .ll file of ${(statSync(file).size / 1e6).toFixed(0)} MB, all in one socket`,
    `${extraMiB.toFixed(0)} MiB extra, ${seconds.toFixed(1)} s`,
    { text: '100 MiB', met: extraMiB < 100 },
  );
}

export async function contexts(rig: Rig): Promise<void> {
  await wordsOnThePort(rig);
  await merging();
  streaming(rig);
}
