// What an owner runs on a real board, where reconfd's authors have not.
import { arch, constants, release } from 'node:os';
import { version } from '../../../package.json';
import type { Connection } from '../../api/typed-client.js';
import { asReconfdError, ReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import { show, table, warn } from '../output.js';
import { type ConnectionOptions, openClient } from './request.js';

const [PATTERN, OTHER_PATTERN] = [0x5aa5c33c, 0xa55a3cc3];

interface Finding {
  readonly step: string;
  readonly result: 'passed' | 'failed' | 'not tried' | 'unclear';
  readonly detail: string;
}

type Outcome = Omit<Finding, 'step'>;

const judged = (passed: boolean, detail: string): Outcome => ({ result: passed ? 'passed' : 'failed', detail });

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

/** Between the save and the restore the module is loaded afresh, so that the state cannot simply have stayed. */
async function saveAndRestore(
  node: Connection,
  socket: string,
  module: string,
  offset: number | undefined,
): Promise<Outcome> {
  const { task, state, preemptible, reason } = await node.request('submit', { module, socket, name: 'self-test' });
  const read = async (): Promise<number> => (await node.request('read', { socket, offset: offset! })).value;
  const saved = async (): Promise<string> => {
    await node.request('pause', { task });
    return JSON.stringify((await node.request('context', { task })).values);
  };
  try {
    if (!preemptible)
      return { result: state === 'running' ? 'not tried' : 'failed', detail: reason ?? `The task is ${state}.` };
    if (offset !== undefined) await node.request('write', { socket, offset, value: PATTERN });
    const [before, first] = [offset === undefined ? undefined : await read(), await saved()];
    await node.request('load', { socket, module });
    if (offset !== undefined) await node.request('write', { socket, offset, value: OTHER_PATTERN });
    const between = offset === undefined ? undefined : await read();
    await node.request('unload', { socket });
    const resumed = await node.request('resume', { task });
    if (resumed.state !== 'running')
      return judged(false, resumed.error?.message ?? resumed.reason ?? `The task is ${resumed.state}.`);
    if (before === undefined) {
      const same = (await saved()) === first;
      return {
        result: 'unclear',
        detail: `It was restored, and a second save ${same ? 'was the same' : 'differed, as it does if the module is at work'}. Give --offset to be sure.`,
      };
    }
    if (before === between)
      return {
        result: 'unclear',
        detail: `Register ${hex(offset!, 2)} does not keep what is written to it. Give another --offset.`,
      };
    const after = await read();
    return judged(
      after === before,
      `The register held ${hex(before)} before the save, and ${hex(after)} after the restore.`,
    );
  } finally {
    await node.request('cancel', { task }).catch((error: unknown) => {
      const { code, message } = asReconfdError(error);
      if (code !== 'wrong-state') warn(`The test's task may be left: use "reconfd cancel ${task}". ${message}`);
    });
  }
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
    if (sockets[socket]?.module)
      throw new ReconfdError(
        'busy',
        `Socket ${socket} holds ${sockets[socket].module}. Empty it first, since the test overwrites it.`,
      );
    const findings: Finding[] = [];
    const attempt = async (step: string, work: () => Promise<Outcome>): Promise<void> => {
      const failed = (error: unknown): Outcome => ({
        result: asReconfdError(error).code === 'unsupported' ? 'not tried' : 'failed',
        detail: asReconfdError(error).message,
      });
      const stopped = findings.some(({ result }) => result === 'failed');
      findings.push({
        step,
        ...(stopped ? { result: 'not tried', detail: 'An earlier step failed.' } : await work().catch(failed)),
      });
    };
    await attempt('load', async () => {
      const { words, totalMs, verified } = await node.request('load', { socket, module });
      return judged(true, `${words} words in ${totalMs.toFixed(1)} ms, verified by ${verified}.`);
    });
    await attempt('readback', async () => {
      const { matchesImage, logicFrames, logicSha256 } = await node.request('readback', { socket });
      return judged(matchesImage === true, `${logicFrames} frames, ${logicSha256.slice(0, 16)}.`);
    });
    await node.request('unload', { socket }).catch(() => undefined);
    await attempt('save and restore', () => saveAndRestore(node, socket, module, options.offset));
    if (interruption.aborted) return await clearUp(node, socket, module);
    const report = {
      reconfd: version,
      node: process.version,
      system: `${arch()} ${release()}`,
      part,
      driver: port.driver,
      socket,
      module,
      findings,
    };
    show(report, options.json, ({ findings: _, ...about }) =>
      [
        table(Object.entries(about)),
        table(findings.map(({ step, result, detail }) => [step, result, detail])),
        port.driver === 'sim'
          ? 'This ran on the simulator, so it says nothing of hardware.'
          : "Please send this report to reconfd's maintainers, with your board's name and Vivado's version.",
      ].join('\n\n'),
    );
    if (findings.some(({ result }) => result === 'failed')) process.exitCode = 1;
  } finally {
    await node.close();
  }
}
