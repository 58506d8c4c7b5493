/** Every `error.code` that reconfd answers with. Programs match on these, so none is ever renamed. */
export type ErrorCode =
  | 'bad-request'
  | 'unknown-operation'
  | 'not-found'
  | 'too-large'
  | 'bad-bitstream'
  | 'encrypted'
  | 'wrong-part'
  | 'wrong-kind'
  | 'wrong-static'
  | 'out-of-bounds'
  | 'forbidden-command'
  | 'bad-board'
  | 'bad-file'
  | 'bad-context'
  | 'state-mismatch'
  | 'not-preemptible'
  | 'deadline'
  | 'lost'
  | 'in-doubt'
  | 'wrong-state'
  | 'busy'
  | 'unsupported'
  | 'port-failed'
  | 'verify-failed'
  | 'timeout'
  | 'unreachable'
  | 'internal';

/** A refusal or failure whose message names the thing, the cause and, where there is one, the mend. */
export class ReconfdError extends Error {
  override readonly name = 'ReconfdError';

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function asReconfdError(error: unknown): ReconfdError {
  return error instanceof ReconfdError ? error : new ReconfdError('internal', messageOf(error));
}

/** The same error with its message rewritten, usually to say which file or socket it concerns. */
export function reworded(error: unknown, reword: (message: string) => string): ReconfdError {
  const { code, message } = asReconfdError(error);
  return new ReconfdError(code, reword(message));
}

/** The `ENOENT`-style code of a failed system call. */
export function errnoOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Runs `work`, whose errors are worded without a subject ("is truncated"), and names the subject in front of them. */
export function about<T>(subject: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw reworded(error, (message) => `${subject} ${message}`);
  }
}
