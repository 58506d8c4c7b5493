import { join } from 'node:path';
import { pino } from 'pino';
import { Client } from '../api/client.js';
import { ReconfdError } from '../errors.js';
import { writeExample } from '../example/example-board.js';
import { startDaemon } from './daemon.js';
import { describeChange, describeReadback, describeStatus } from './describe.js';
import { fields, say } from './output.js';

const indent = (text: string): string => text.replace(/^/gm, '    ');

/** Shows each request as the command that would send it, and its real answer. */
class Guide {
  constructor(private readonly client: Client) {}

  async show<T>(operation: string, args: object, describe: (result: T) => string): Promise<T> {
    say(`  $ reconfd ${[operation, ...Object.values(args)].join(' ')}`);
    const result = await this.client.request<T>(operation, args);
    say(indent(describe(result)));
    return result;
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
  await guide.show('status', {}, describeStatus);
}

export async function tour(folder: string): Promise<void> {
  const board = await writeExample(folder);
  const daemon = await startDaemon({
    board,
    node: 'example',
    sim: true,
    brokerPort: 0,
    log: pino({ level: 'silent' }),
  });
  try {
    await daemon.online;
    say(`Wrote an example board to ${folder}, and started a daemon on a simulated Zynq at ${daemon.broker.href}.`);
    const client = await Client.connect(daemon.broker);
    await visit(new Guide(client)).finally(() => client.close());
  } finally {
    await daemon.close();
  }
  say(`
To go on (in a checkout, "npx reconfd" or "npm link" gives you the command):
  reconfd run --board ${board} --sim     then, in another terminal: reconfd status
  reconfd inspect ${join(folder, 'small_counter.bit')}
  reconfd init <your Vivado outputs> --out board.yaml`);
}
