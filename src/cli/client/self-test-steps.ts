// What the self-test asks of a node, and how it judges the answers.
import type { Connection } from '../../api/typed-client.js';
import { asReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import { warn } from '../output.js';

const PATTERN = 0x5aa5c33c;
const OTHER_PATTERN = 0xa55a3cc3;

export interface Subject {
  readonly node: Connection;
  readonly socket: string;
  readonly module: string;
  /** Of a register that keeps what is written to it. */
  readonly offset?: number;
}

interface Outcome {
  readonly result: 'passed' | 'failed' | 'not tried' | 'unclear';
  readonly detail: string;
}

export type Finding = Outcome & { readonly step: string };

const judged = (passed: boolean, detail: string): Outcome => ({ result: passed ? 'passed' : 'failed', detail });
const unclear = (detail: string): Outcome => ({ result: 'unclear', detail });

async function load({ node, socket, module }: Subject): Promise<Outcome> {
  const { words, totalMs, verified } = await node.request('load', { socket, module });
  return judged(true, `${words} words in ${totalMs.toFixed(1)} ms, verified by ${verified}.`);
}

async function readback({ node, socket }: Subject): Promise<Outcome> {
  const { matchesImage, logicFrames, logicSha256 } = await node.request('readback', { socket });
  return judged(matchesImage === true, `${logicFrames} frames, ${logicSha256.slice(0, 16)}.`);
}

/** Between the save and the restore the module is loaded afresh, so that the state cannot simply have stayed. */
async function saveAndRestore({ node, socket, module, offset }: Subject): Promise<Outcome> {
  const { task, state, preemptible, reason } = await node.request('submit', { module, socket, name: 'self-test' });
  const writeAndRead = async (value: number): Promise<number | undefined> => {
    if (offset === undefined) return undefined;
    await node.request('write', { socket, offset, value });
    return (await node.request('read', { socket, offset })).value;
  };
  const save = async (): Promise<string> => {
    await node.request('pause', { task });
    return JSON.stringify((await node.request('context', { task })).values);
  };
  try {
    if (!preemptible)
      return { result: state === 'running' ? 'not tried' : 'failed', detail: reason ?? `The task is ${state}.` };
    const before = await writeAndRead(PATTERN);
    const firstSave = await save();
    await node.request('load', { socket, module });
    const between = await writeAndRead(OTHER_PATTERN);
    await node.request('unload', { socket });
    const resumed = await node.request('resume', { task });
    if (resumed.state !== 'running')
      return judged(false, resumed.error?.message ?? resumed.reason ?? `The task is ${resumed.state}.`);
    if (offset === undefined || before === undefined) {
      const second = (await save()) === firstSave ? 'was the same' : 'differed, as it does if the module is at work';
      return unclear(`It was restored, and a second save ${second}. Give --offset to be sure.`);
    }
    if (before === between)
      return unclear(`Register ${hex(offset, 2)} does not keep what is written to it. Give another --offset.`);
    const { value: after } = await node.request('read', { socket, offset });
    const detail = `The register held ${hex(before)} before the save, and ${hex(after)} after the restore.`;
    return judged(after === before, detail);
  } finally {
    await node.request('cancel', { task }).catch((error: unknown) => {
      const { code, message } = asReconfdError(error);
      if (code !== 'wrong-state') warn(`The test's task may be left: use "reconfd cancel ${task}". ${message}`);
    });
  }
}

function outcomeOfError(error: unknown): Outcome {
  const { code, message } = asReconfdError(error);
  return { result: code === 'unsupported' ? 'not tried' : 'failed', detail: message };
}

export async function runSteps(subject: Subject): Promise<Finding[]> {
  const findings: Finding[] = [];
  const attempt = async (step: string, work: (subject: Subject) => Promise<Outcome>): Promise<void> => {
    const stopped = findings.some(({ result }) => result === 'failed');
    if (stopped) findings.push({ step, result: 'not tried', detail: 'An earlier step failed.' });
    else findings.push({ step, ...(await work(subject).catch(outcomeOfError)) });
  };
  await attempt('load', load);
  await attempt('readback', readback);
  await subject.node.request('unload', { socket: subject.socket }).catch(() => undefined);
  await attempt('save and restore', saveAndRestore);
  return findings;
}
