import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pino } from 'pino';
import { Client } from '../../api/client.js';
import { ReconfdError } from '../../errors.js';
import { writeExample, writeOverlapping } from '../../example/example-board.js';
import {
  describeChange,
  describeReadback,
  describeStatus,
  describeTask,
  describeValue,
  type StatusResult,
} from '../client/describe.js';
import { describeFleet } from '../client/describe-fleet.js';
import { startDaemon } from '../daemon/daemon.js';
import { fields, say } from '../output.js';
import { stay } from './stay.js';

/** The example modules' registers, and one second of their clock. */
const [STEPS, LIMIT, SECOND] = [4, 8, 100_000];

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
    for (; ; await setTimeout(20)) {
      const view = (await this.client.request<StatusResult>('status')).tasks[task]!;
      if (view.state === 'running') continue;
      say(indent(describeTask(view)));
      return String(view.results);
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

async function visit(guide: Guide): Promise<void> {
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
  await visitTasks(guide);
  await guide.show('status', {}, describeStatus);
}

async function visitTasks(guide: Guide): Promise<void> {
  const submit = async (args: object): Promise<string> => (await guide.show('submit', args, describeTask)).task;
  say('\nRun a module as a task. It sums into a block RAM. Preempt it, and then move it to a socket of another size.');
  const task = await submit({ module: 'accumulator', socket: 'small' });
  const urgent = await submit({ module: 'counter', priority: 5, socket: 'small' });
  await guide.show('cancel', { task: urgent }, describeTask);
  await guide.show('migrate', { task, socket: 'large' }, describeTask);
  const steps = (await guide.client.request<{ value: number }>('read', { task, offset: STEPS })).value + SECOND;
  const results = await guide.finish(task, steps);

  say('\nRun it again for as many steps, left alone.');
  if ((await guide.finish(await submit({ module: 'accumulator' }), steps)) !== results) {
    throw new ReconfdError('internal', 'The task that was moved gave another result.');
  }
  say('The results are the same.\n');
}

async function visitFleet(guide: Guide): Promise<void> {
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

async function visitOverlapping(guide: Guide): Promise<void> {
  say(
    '\nOn a third board, a wide socket lies over two narrow ones. Their tasks are moved out of its way, state and all.',
  );
  for (const [module, prefer] of [
    ['counter', 'a'],
    ['lfsr', 'b'],
  ])
    await guide.show('submit', { module, prefer }, describeTask);
  await guide.show('submit', { module: 'accumulator' }, describeTask);
  await guide.show('status', {}, describeStatus);
}

/** With a port for the page, it stays afterwards. */
export async function tour(folder: string, http: number | undefined): Promise<void> {
  const board = await writeExample(folder);
  const options = { board, sim: true, brokerPort: 0, log: pino({ level: 'silent' }) };
  const daemon = await startDaemon({ ...options, node: 'example' });
  const started: { close(): Promise<void> }[] = [daemon];
  try {
    await daemon.online;
    say(`Wrote an example board to ${folder}, and started a daemon on a simulated Zynq at ${daemon.broker.href}.`);
    const guide = new Guide(await Client.connect(daemon.broker));
    started.push(guide.client);
    await visit(guide);
    const neighbour = await startDaemon({ ...options, node: 'neighbour', broker: daemon.broker });
    started.push(neighbour);
    await neighbour.online;
    await visitFleet(guide);
    const third = await startDaemon({ ...options, board: await writeOverlapping(folder), node: 'third' });
    started.push(third);
    await third.online;
    const client = await Client.connect(third.broker);
    started.push(client);
    await visitOverlapping(new Guide(client));
  } finally {
    for (const part of started.reverse()) await part.close();
  }
  say(`
To go on (in a checkout, "npx reconfd" or "npm link" gives you the command):
  reconfd run --board ${board} --sim     then, in another terminal: reconfd status
  reconfd tour --stay     for a live page
  reconfd inspect ${join(folder, 'small_counter.bit')}
  reconfd simulate --generate fap --placer rollout,bottom-left
  reconfd init <your Vivado outputs> --out board.yaml`);
  if (http !== undefined) await stay({ example: board, overlapping: await writeOverlapping(folder) }, http);
}
