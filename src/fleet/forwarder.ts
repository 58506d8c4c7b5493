// Carries a request about a task to the node that has the task, and the answer back.
import { asReconfdError, type ErrorCode, ReconfdError } from '../errors.js';
import type { Clock } from '../node/clock.js';
import { newToken } from './identity.js';
import type { Link } from './link.js';
import { encodeMessage, MAX_MESSAGE_BYTES, type MessageOf } from './messages.js';

const MAX_IN_PROGRESS = 256;
const REMEMBERED = 4096;
const TIMEOUT_MS = 300_000;

export type Question = Pick<MessageOf<'ask'>, 'operation' | 'args' | 'hops'>;

interface Waiter {
  readonly peer: string;
  settle(answer: Omit<MessageOf<'answer'>, 'type' | 'id'>): void;
}

export class Forwarder {
  private readonly waiting = new Map<string, Waiter>();
  private readonly seen = new Set<string>();
  private serving = 0;

  constructor(
    private readonly link: Link,
    private readonly clock: Clock,
    private readonly serve: (question: Question) => Promise<unknown>,
  ) {}

  async ask(peer: string, question: Question, timeoutMs = TIMEOUT_MS): Promise<unknown> {
    if (this.waiting.size >= MAX_IN_PROGRESS) throw tooMany();
    const id = newToken();
    const { result, error } = await new Promise<Parameters<Waiter['settle']>[0]>((resolve) => {
      const settle: Waiter['settle'] = (answer) => {
        cancel();
        this.waiting.delete(id);
        resolve(answer);
      };
      const cancel = this.clock.after(timeoutMs, () => settle(unanswered(peer, 'did not answer')));
      this.waiting.set(id, { peer, settle });
      this.link.send(peer, encodeMessage({ type: 'ask', id, ...question }));
    });
    if (error) throw new ReconfdError(error.code as ErrorCode, error.message);
    return result;
  }

  hear(peer: string, message: MessageOf<'ask' | 'answer'>): void {
    const waiter = this.waiting.get(message.id);
    if (message.type === 'ask') void this.answer(peer, message);
    else if (waiter?.peer === peer) waiter.settle(message);
  }

  /** Fails what was asked of the peers that are not `reachable`. */
  abandon(reachable: (peer: string) => boolean): void {
    for (const { peer, settle } of this.waiting.values())
      if (!reachable(peer)) settle(unanswered(peer, 'went out of reach'));
  }

  private async answer(peer: string, { id, operation, args, hops }: MessageOf<'ask'>): Promise<void> {
    if (this.seen.has(id)) return;
    const [oldest = id] = this.seen;
    if (this.seen.add(id).size > REMEMBERED) this.seen.delete(oldest);
    try {
      if (this.serving++ >= MAX_IN_PROGRESS) throw tooMany();
      const payload = encodeMessage({ type: 'answer', id, result: await this.serve({ operation, args, hops }) });
      if (payload.length > MAX_MESSAGE_BYTES)
        throw new ReconfdError('too-large', `The answer is too long to forward. Ask node ${this.link.node}.`);
      this.link.send(peer, payload);
    } catch (error) {
      const { code, message } = asReconfdError(error);
      this.link.send(peer, encodeMessage({ type: 'answer', id, error: { code, message } }));
    } finally {
      this.serving--;
    }
  }
}

function tooMany(): ReconfdError {
  return new ReconfdError('busy', `${MAX_IN_PROGRESS} forwarded requests are in progress, which is the limit.`);
}

function unanswered(peer: string, cause: string): Pick<MessageOf<'answer'>, 'error'> {
  const message = `Node ${peer}, which has the task, ${cause}. The request may or may not have run.`;
  return { error: { code: 'unreachable', message } };
}
