import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';

import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { about, asReconfdError, ReconfdError } from '../errors.js';
import { enforceDepth, enforceLimit, LIMITS, MiB } from '../limits.js';
import { decodeText } from '../text.js';
import type { Operations } from './operations/operation.js';

export interface Request {
  readonly client: string;
  readonly operation: string;
  readonly payload: Buffer;
  readonly retained: boolean;
}

type Id = string | number;

const MAX_ID_LENGTH = 256;
const MAX_IN_PROGRESS = 1000;
const ANSWER_OVERHEAD = 100;

function answerCache(bytes: number): LRUCache<string, string> {
  return new LRUCache({
    maxSize: bytes,
    sizeCalculation: (answer, key) => answer.length + key.length + ANSWER_OVERHEAD,
  });
}

/** The id of a request that cannot be parsed, if one shows, so that its sender can still match the refusal. */
function guessId(payload: Buffer): string | null {
  const ends = Buffer.concat([payload.subarray(0, 1024), payload.subarray(-1024)]).toString();
  return /"id"\s*:\s*"([^"\\]{1,256})"/.exec(ends)?.[1] ?? null;
}

function parse(payload: Buffer): { id: Id; args: object } {
  about('The request', () => enforceLimit(payload.length, LIMITS.request));
  let value: unknown;
  try {
    value = JSON.parse(decodeText(payload));
  } catch {
    throw new ReconfdError('bad-request', 'The request is not valid JSON. Send an object such as {"id": "1"}.');
  }
  const { id, ...args } = (typeof value === 'object' && value !== null ? value : {}) as { id?: unknown };
  if (
    (typeof id === 'number' && Number.isSafeInteger(id)) ||
    (typeof id === 'string' && id.length > 0 && id.length <= MAX_ID_LENGTH)
  )
    return { id, args };
  throw new ReconfdError(
    'bad-request',
    `The request must be a JSON object with an "id" of 1 to ${MAX_ID_LENGTH} characters.`,
  );
}

const originOf = (client: string, id: Id, args: object): string =>
  createHash('sha256')
    .update(JSON.stringify([client, id, args]))
    .digest('base64url');

/** Turns requests into answers. A repeated client and id gets the first answer again and runs nothing. */
export class Dispatcher extends EventEmitter<{ answered: [operation: string, outcome: string, ms: number] }> {
  private readonly inProgress = new Map<string, Promise<string>>();
  // Two caches, so that a client that polls cannot push out the answers that guard against a second load.
  private readonly commandAnswers = answerCache(4 * MiB);
  private readonly queryAnswers = answerCache(MiB);

  constructor(
    private readonly operations: Operations,
    private readonly log: Logger,
  ) {
    super();
  }

  /** The JSON answer. It never fails. */
  async answer(request: Request): Promise<string> {
    let id: Id | null | undefined;
    try {
      const parsed = parse(request.payload);
      id = parsed.id;
      about('The request', () => enforceDepth(parsed.args, 'bad-request'));
      const key = JSON.stringify([request.client, id]);
      const known = this.inProgress.get(key) ?? this.commandAnswers.get(key) ?? this.queryAnswers.get(key);
      if (known) return await known;
      if (request.retained) {
        throw new ReconfdError(
          'bad-request',
          'A retained request is never run. Publish it without the retain flag, and clear the topic.',
        );
      }
      if (
        this.inProgress.size >= MAX_IN_PROGRESS &&
        this.operations[request.operation]?.changes &&
        request.operation !== 'control'
      ) {
        throw new ReconfdError('busy', `${MAX_IN_PROGRESS} requests are in progress, which is the limit.`);
      }
      const answer = this.run(request, id, parsed.args);
      this.inProgress.set(key, answer);
      (this.operations[request.operation]?.changes ? this.commandAnswers : this.queryAnswers).set(key, await answer);
      this.inProgress.delete(key);
      return await answer;
    } catch (error) {
      return this.refusal(request, id ?? guessId(request.payload), error);
    }
  }

  /** Resolves once every request in progress has its answer. */
  async drain(): Promise<void> {
    await Promise.all(this.inProgress.values());
  }

  private async run(request: Request, id: Id, args: object): Promise<string> {
    const { client, operation: name } = request;
    const [operation, began] = [
      Object.hasOwn(this.operations, name) ? this.operations[name] : undefined,
      performance.now(),
    ];
    const tell = (outcome: string): boolean =>
      this.emit('answered', operation ? name : 'unknown', outcome, performance.now() - began);
    try {
      if (!operation) {
        const known = Object.keys(this.operations).join(', ');
        throw new ReconfdError(
          'unknown-operation',
          `There is no operation "${name.slice(0, 100)}". This node has: ${known}.`,
        );
      }
      const result = await operation.run(args, name === 'submit' ? originOf(client, id, args) : undefined);
      if (operation.changes) this.log.info({ client, id, result }, name);
      tell('ok');
      return JSON.stringify({ id, ok: true, result });
    } catch (error) {
      tell(asReconfdError(error).code);
      return this.refusal(request, id, error);
    }
  }

  private refusal({ client, operation }: Request, id: Id | null, error: unknown): string {
    const { code, message } = asReconfdError(error);
    if (code === 'internal') this.log.error({ client, id, operation, err: error }, message);
    else this.log.warn({ client, id, operation, code }, message);
    return JSON.stringify({ id, ok: false, error: { code, message } });
  }
}
