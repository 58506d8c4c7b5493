import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { Client } from '../../api/client.js';
import type { Result } from '../../api/typed-client.js';
import { ReconfdError } from '../../errors.js';
import { writeExample, writeOverlapping } from '../../example/example-board.js';
import { describeFleet } from '../client/describe-fleet.js';
import { describeChange, describeReadback, describeStatus, describeValue } from '../client/describe-node.js';
import { describeTask } from '../client/describe-tasks.js';
import { fields, say } from '../output.js';
import { ExampleFleet } from './example-fleet.js';
import { liveDemo } from './live-demo.js';

/** The offsets of the example modules' registers. */
const STEPS = 4;
const LIMIT = 8;
const STEPS_IN_A_SECOND = 100_000;

const indent = (text: string): string => text.replace(/^/gm, '    ');

/** Shows each request as the command that would send it, and its real answer. */
class Guide {
  constructor(readonly client: Client) {}

  async show<T>(operation: string, args: object, describe: (result: T) => string): Promise<T> {
    const words = Object.entries(args).map(([name, value], at) =>
      (operation === 'submit' && at > 0) || name === 'node' ? `--${name} ${value}` : value,
    );
    say(`  $ reconfd ${[operation, ...words].join(' ')}`);
    const result = await this.client.request<T>(operation, args);
    say(indent(describe(result)));
    return result;
  }

  /** Lets an example task run to a set number of steps, and returns its results. */
  async finish(task: string, steps: number): Promise<string> {
    say(`  $ reconfd write --task ${task} ${LIMIT} ${steps}`);
    await this.client.request('write', { task, offset: LIMIT, value: steps });
    for (;;) {
      const view = (await this.client.request<Result<'status'>>('status')).tasks[task]!;
      if (view.state !== 'running') {
        say(indent(describeTask(view)));
        return String(view.results);
      }
      await setTimeout(20);
    }
  }

  async showRefusal(operation: string, args: object): Promise<void> {
    const refusal = await this.show(operation, args, fields).then(
      () => undefined,
      (error: ReconfdError) => error,
    );
    if (!refusal) throw new ReconfdError('internal', `The tour expected ${operation} to fail.`);
    say(indent(refusal.message));
  }
}

async function showLoads(guide: Guide): Promise<void> {
  say('\nLoad two modules. Each load decouples the socket, writes, verifies and couples it again.');
  await guide.show('load', { socket: 'small', module: 'counter' }, describeChange);
  await guide.show('load', { socket: 'large', module: 'lfsr' }, describeChange);
  await guide.show('readback', { socket: 'small' }, describeReadback);

  say('\nA request that would destroy running modules is refused.');
  await guide.showRefusal('load-static', {});

  say('\nFlip one bit on its way into the FPGA. The load fails safely, and the next one works.');
  await guide.show('sim.fault', { kind: 'bit-flip' }, () => 'Armed.');
  await guide.showRefusal('load', { socket: 'small', module: 'lfsr' });
  await guide.show('load', { socket: 'small', module: 'lfsr' }, describeChange);
  for (const socket of ['small', 'large']) await guide.show('unload', { socket }, describeChange);
}

async function showTasks(guide: Guide): Promise<void> {
  const submit = async (args: object): Promise<string> => (await guide.show('submit', args, describeTask)).task;
  say('\nRun a module as a task. It sums into a block RAM. Preempt it, and then move it to a socket of another size.');
  const task = await submit({ module: 'accumulator', socket: 'small' });
  const urgent = await submit({ module: 'counter', priority: 5, socket: 'small' });
  await guide.show('cancel', { task: urgent }, describeTask);
  await guide.show('migrate', { task, socket: 'large' }, describeTask);
  const steps =
    (await guide.client.request<{ value: number }>('read', { task, offset: STEPS })).value + STEPS_IN_A_SECOND;
  const results = await guide.finish(task, steps);

  say('\nRun it again for as many steps, left alone.');
  const again = await guide.finish(await submit({ module: 'accumulator' }), steps);
  if (again !== results) throw new ReconfdError('internal', 'The task that was moved gave another result.');
  say('The results are the same.\n');
  await guide.show('status', {}, describeStatus);
}

async function showHandover(guide: Guide): Promise<void> {
  say('\nA second board has joined the broker. A counter moves to it, and counts on from where it was.');
  const { task } = await guide.show('submit', { module: 'counter' }, describeTask);
  const steps = async (): Promise<number> => {
    say(`  $ reconfd read --task ${task} ${STEPS}`);
    const result = await guide.client.request<{ value: number }>('read', { task, offset: STEPS });
    say(indent(describeValue(result)));
    return result.value;
  };
  await setTimeout(500);
  const before = await steps();
  await guide.show('migrate', { task, node: 'neighbour' }, describeTask);
  if ((await steps()) < before) throw new ReconfdError('internal', 'The counter went back.');
  await guide.show('fleet', {}, describeFleet);
}

async function showOverlap(guide: Guide): Promise<void> {
  say(
    '\nOn a third board, a wide socket lies over two narrow ones. Their tasks are moved out of its way, state and all.',
  );
  await guide.show('submit', { module: 'counter', prefer: 'a' }, describeTask);
  await guide.show('submit', { module: 'lfsr', prefer: 'b' }, describeTask);
  await guide.show('submit', { module: 'accumulator' }, describeTask);
  await guide.show('status', {}, describeStatus);
}

export async function tour({
  dir: folder,
  stay,
  http = 0,
}: {
  dir: string;
  stay?: boolean;
  http?: number;
}): Promise<void> {
  const board = await writeExample(folder);
  const overlappingBoard = await writeOverlapping(folder);
  const fleet = new ExampleFleet();
  try {
    const first = await fleet.start({ node: 'example', board });
    say(`Wrote an example board to ${folder}, and started a daemon on a simulated Zynq at ${first.broker.href}.`);
    const guide = new Guide(await fleet.connect(first, 'example'));
    await showLoads(guide);
    await showTasks(guide);
    await fleet.start({ node: 'neighbour', board, broker: first.broker });
    await showHandover(guide);
    const third = await fleet.start({ node: 'third', board: overlappingBoard });
    await showOverlap(new Guide(await fleet.connect(third, 'third')));
  } finally {
    await fleet.close();
  }
  say(`
To go on (in a checkout, "npx reconfd" or "npm link" gives you the command):
  reconfd run --board ${board} --sim     then, in another terminal: reconfd status
  reconfd tour --stay     for a live page
  reconfd inspect ${join(folder, 'small_counter.bit')}
  reconfd simulate --generate fap --placer rollout,bottom-left
  reconfd init <your Vivado outputs> --out board.yaml`);
  if (stay) await liveDemo(board, overlappingBoard, http);
}
