// The STATUS and CONTROL words of the Partial Reconfiguration Controller (PG193).

export const State = {
  EMPTY: 0,
  HW_SHUTDOWN: 1,
  SW_SHUTDOWN: 2,
  CLEARING: 3,
  LOADING: 4,
  SW_STARTUP: 5,
  RM_RESET: 6,
  FULL: 7,
} as const;
export type State = (typeof State)[keyof typeof State];

/** These are codes, not flags: BS with FETCH is 5, not 6. */
export const SocketError = {
  NONE: 0,
  BAD_CONFIG: 1,
  BS: 2,
  LOST: 3,
  FETCH: 4,
  BS_AND_FETCH: 5,
  LOST_AND_FETCH: 6,
  BAD_SIZE: 7,
  BAD_FORMAT: 8,
  UNKNOWN: 15,
} as const;

export const Control = { SHUTDOWN: 0, RESTART: 1, RESTART_WITH_STATUS: 2, PROCEED: 3, USER_CONTROL: 4 } as const;

const STATES = [
  ['empty', 'empty'],
  ['hw-shutdown', 'waiting for the old module to acknowledge shutdown'],
  ['sw-shutdown', 'waiting for Proceed before removing the old module'],
  ['clearing', "sending the old module's clearing bitstream"],
  ['loading', 'loading'],
  ['sw-startup', 'waiting for Proceed before starting the new module'],
  ['reset', 'resetting the new module'],
  ['full', 'running'],
] as const;

export type StateName = (typeof STATES)[number][0] | 'shutdown';

const ERRORS: Readonly<Record<number, string>> = {
  1: 'bad configuration: the bitstream has size 0',
  2: 'bitstream error: the configuration port reported a fault',
  3: 'lost: another configuration port took over',
  4: 'fetch error: the bitstream could not be read',
  5: 'bitstream error and fetch error',
  6: 'lost to another port, and fetch error',
  7: 'bad size: compressed data ended too soon',
  8: 'bad format: compressed data is malformed',
  15: 'unknown error',
};

export interface Status {
  readonly bitstreamId: number;
  readonly module: number;
  readonly shutDown: boolean;
  readonly error: number;
  /** The state while the manager is active. While it is shut down, the level of `rm_shutdown_ack`. */
  readonly state: number;
}

export function encodeStatus({ bitstreamId, module, shutDown, error, state }: Status): number {
  return ((bitstreamId << 24) | (module << 8) | (shutDown ? 0x80 : 0) | (error << 3) | state) >>> 0;
}

export function decodeStatus(word: number): Status {
  return {
    bitstreamId: word >>> 24,
    module: (word >>> 8) & 0xffff,
    shutDown: (word & 0x80) !== 0,
    error: (word >>> 3) & 0xf,
    state: word & 0x7,
  };
}

export function stateName(word: number): StateName {
  const { shutDown, state } = decodeStatus(word);
  return shutDown ? 'shutdown' : STATES[state]![0];
}

export function errorText(code: number): string {
  return ERRORS[code] ?? `reserved error ${code}`;
}

/** A status word in plain words. */
export function explainStatus(word: number): string {
  const { shutDown, state, module, error } = decodeStatus(word);
  const doing = shutDown
    ? `manager shut down, taking no triggers (acknowledge ${state & 1 ? 'high' : 'low'})`
    : `${STATES[state]![1]}${state === State.EMPTY ? '' : ` (module ${module})`}`;
  return error === SocketError.NONE ? doing : `${doing}; ${errorText(error)}`;
}
