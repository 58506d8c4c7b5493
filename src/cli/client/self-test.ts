// What an owner runs on a real board, where reconfd's authors have not.
import { arch, constants, release } from 'node:os';
import { version } from '../../../package.json';
import type { Connection } from '../../api/typed-client.js';
import { ReconfdError } from '../../errors.js';
import { show, table, warn } from '../output.js';
import { type ConnectionOptions, openClient } from './request.js';
import { type Finding, runSteps } from './self-test-steps.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** The first signal lets the test clear up after itself, and a second ends it at once. */
function catchInterruption(): AbortSignal {
  const interruption = new AbortController();
  const interrupt = (signal: (typeof SIGNALS)[number]): void => {
    for (const each of SIGNALS) process.off(each, interrupt);
    warn('Stopping after this request. A second Ctrl-C may leave a task named self-test, for "reconfd cancel".');
    process.exitCode = 128 + constants.signals[signal];
    interruption.abort();
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  return interruption.signal;
}

/** Once interrupted, it sends only what clears up. */
function interruptible(node: Connection, interruption: AbortSignal): Connection {
  return {
    node: node.node,
    close: () => node.close(),
    async request(operation, args) {
      if (!['cancel', 'unload', 'status'].includes(operation)) interruption.throwIfAborted();
      return node.request(operation, args);
    },
  };
}

async function clearUp(node: Connection, socket: string, module: string): Promise<void> {
  const held = (await node.request('status')).sockets[socket];
  // A task in the socket now is someone else's, which was waiting for it.
  if (held?.module === module && !held.task) await node.request('unload', { socket, module });
  warn(`The self-test was interrupted. Its module is out of socket ${socket}.`);
}

function describeReport(setting: Record<string, string>, findings: readonly Finding[]): string {
  const advice =
    setting.driver === 'sim'
      ? 'This ran on the simulator, so it says nothing of hardware.'
      : "Please send this report to reconfd's maintainers, with your board's name and Vivado's version.";
  const steps = findings.map(({ step, result, detail }) => [step, result, detail]);
  return [table(Object.entries(setting)), table(steps), advice].join('\n\n');
}

export async function selfTest(
  socket: string,
  module: string,
  options: ConnectionOptions & { offset?: number },
): Promise<void> {
  const client = await openClient(options, false);
  const interruption = catchInterruption();
  const node = interruptible(client, interruption);
  try {
    const { part, port, sockets } = await node.request('status');
    const loaded = sockets[socket]?.module;
    if (loaded)
      throw new ReconfdError('busy', `Socket ${socket} holds ${loaded}. Empty it first, since the test overwrites it.`);
    const findings = await runSteps({ node, socket, module, offset: options.offset });
    if (interruption.aborted) return await clearUp(node, socket, module);
    const system = `${arch()} ${release()}`;
    const setting = { reconfd: version, node: process.version, system, part, driver: port.driver, socket, module };
    show({ ...setting, findings }, options.json, () => describeReport(setting, findings));
    if (findings.some(({ result }) => result === 'failed')) process.exitCode = 1;
  } finally {
    await node.close();
  }
}
