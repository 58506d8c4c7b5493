// The virtual socket manager of Xilinx's Partial Reconfiguration Controller (PG193), as values in and values out.
// Each function makes at most one change of state, so that a caller can drive the wires between any two.
import { encodeStatus, SocketError, State } from './status.js';
import { type BitstreamRow, decodeControl, type ModuleControl, type SocketOptions, type Tables } from './tables.js';

export interface Outputs {
  readonly shutdownRequest: boolean;
  readonly decouple: boolean;
  readonly swShutdownRequest: boolean;
  readonly swStartupRequest: boolean;
  /** The electrical level of `rm_reset`. */
  readonly reset: boolean;
}

export interface Machine {
  readonly options: SocketOptions;
  readonly tables: Tables;
  /** While the manager is shut down this is EMPTY or FULL: what it will restart as. */
  readonly state: State;
  /** RM_ID: the old module until loading begins, then the new one. */
  readonly module: number;
  /** The module on its way in. Undefined while a socket is being emptied. */
  readonly incoming: number | undefined;
  readonly error: number;
  /** The outputs, frozen or set by the user. Defined exactly while the manager is shut down. */
  readonly held: Outputs | undefined;
  readonly shutdownWanted: boolean;
  /** `rm_shutdown_req`, which stays up from the handshake until the new module is running. */
  readonly requesting: boolean;
  /** Start-up steps are running for a module that was there already, so it stays coupled. */
  readonly restarting: boolean;
  /** The incoming module carries saved state, which its reset would destroy. */
  readonly skipReset: boolean;
  readonly acknowledge: boolean;
  readonly highInputs: readonly number[];
  readonly pendingInputs: readonly number[];
  readonly software: { readonly trigger: number; readonly pending: boolean };
}

export function controlOf(machine: Machine): ModuleControl {
  return decodeControl(machine.tables.modules[machine.module]?.control ?? 0);
}

export function isShutDown(machine: Machine): boolean {
  return machine.held !== undefined;
}

export function isIdle({ state }: Machine): boolean {
  return state === State.EMPTY || state === State.FULL;
}

export function outputsOf(machine: Machine): Outputs {
  if (machine.held) return machine.held;
  const { state } = machine;
  const { reset } = controlOf(machine);
  const isolated = state === State.EMPTY || state === State.CLEARING || state === State.LOADING;
  return {
    shutdownRequest: machine.requesting,
    decouple: isolated || (state === State.SW_STARTUP && !machine.restarting),
    swShutdownRequest: state === State.SW_SHUTDOWN,
    swStartupRequest: state === State.SW_STARTUP,
    reset: reset === (state === State.RM_RESET ? 'high' : 'low'),
  };
}

/** The row to send in states CLEARING and LOADING. */
export function bitstreamRowOf({ tables, module, state }: Machine): BitstreamRow {
  const index = tables.modules[module]?.index ?? 0;
  return tables.bitstreams[state === State.CLEARING ? index >>> 16 : index & 0xffff] ?? { id: 0, address: 0, size: 0 };
}

export function statusOf(machine: Machine): number {
  const shutDown = isShutDown(machine);
  return encodeStatus({
    bitstreamId: bitstreamRowOf(machine).id,
    module: machine.module,
    shutDown,
    error: machine.error,
    state: shutDown ? Number(machine.acknowledge) : machine.state,
  });
}

export function shutDownNow(machine: Machine): Machine {
  return { ...machine, held: outputsOf(machine), shutdownWanted: false };
}

/** Rests as EMPTY, or as FULL with `module`. */
export function rest(machine: Machine, module: number | undefined): Machine {
  const full = module !== undefined;
  const cleared = { incoming: undefined, restarting: false, skipReset: false };
  return { ...machine, ...cleared, state: full ? State.FULL : State.EMPTY, module: module ?? 0, requesting: !full };
}

/** The manager after power-on or a core reset, with `module` in the socket or nothing. */
export function powerOn(options: SocketOptions, tables: Tables, module: number | undefined): Machine {
  const blank: Machine = {
    options,
    tables,
    state: State.EMPTY,
    module: 0,
    incoming: undefined,
    error: SocketError.NONE,
    held: undefined,
    shutdownWanted: false,
    requesting: true,
    restarting: false,
    skipReset: false,
    acknowledge: false,
    highInputs: [],
    pendingInputs: [],
    software: { trigger: 0, pending: false },
  };
  const machine = rest(blank, module);
  if (options.startInShutdown) return shutDownNow(machine);
  if (module === undefined || options.skipStartupAfterReset) return machine;
  return startUp({ ...machine, restarting: true, requesting: controlOf(machine).shutdown !== 'no' });
}

function startUp(machine: Machine): Machine {
  return controlOf(machine).startup === 'sw' ? { ...machine, state: State.SW_STARTUP } : resetModule(machine);
}

function resetModule(machine: Machine): Machine {
  if (controlOf(machine).reset === 'no' || machine.skipReset) return rest(machine, machine.module);
  return { ...machine, state: State.RM_RESET };
}

function loadIncoming(machine: Machine): Machine {
  if (machine.incoming === undefined) return rest(machine, undefined);
  return { ...machine, state: State.LOADING, module: machine.incoming };
}

function removeOld(machine: Machine): Machine {
  return machine.options.clearing ? { ...machine, state: State.CLEARING } : loadIncoming(machine);
}

function requestShutdown(machine: Machine): Machine {
  return { ...machine, state: State.HW_SHUTDOWN, requesting: true };
}

/** From an idle state, starts to put `incoming` in the socket. With none it empties the socket, which PG193 cannot. */
export function begin(
  idle: Machine,
  incoming: number | undefined,
  { skipReset = false, skipShutdown = false } = {},
): Machine {
  const machine = { ...idle, incoming, skipReset, error: SocketError.NONE };
  if (idle.state === State.EMPTY) return loadIncoming(machine);
  const { shutdown } = controlOf(machine);
  if (shutdown === 'no' || skipShutdown) return removeOld(machine);
  return shutdown === 'sw/hw' ? { ...machine, state: State.SW_SHUTDOWN } : requestShutdown(machine);
}

/** Ends HW_SHUTDOWN if the acknowledge is high. */
export function checkAcknowledge(machine: Machine): Machine {
  if (machine.state !== State.HW_SHUTDOWN || !machine.acknowledge) return machine;
  return controlOf(machine).shutdown === 'hw/sw' ? { ...machine, state: State.SW_SHUTDOWN } : removeOld(machine);
}

/** Ends a software handshake. */
export function proceed(machine: Machine): Machine {
  if (machine.state === State.SW_STARTUP) return resetModule(machine);
  if (machine.state !== State.SW_SHUTDOWN) return machine;
  return controlOf(machine).shutdown === 'sw/hw' ? requestShutdown(machine) : removeOld(machine);
}

/** Ends CLEARING or LOADING well. */
export function transferred(machine: Machine): Machine {
  return machine.state === State.CLEARING ? loadIncoming(machine) : startUp(machine);
}

/** Ends RM_RESET. */
export function resetDone(machine: Machine): Machine {
  return rest(machine, machine.module);
}

/** Reports an error. One that comes while idle leaves the old module running; any other leaves the socket empty. */
export function fail(machine: Machine, error: number): Machine {
  const failed = { ...(isIdle(machine) ? machine : rest(machine, undefined)), module: machine.module, error };
  // After half a transfer nobody knows which clearing bitstream an UltraScale socket needs.
  const needsOperator = machine.options.clearing && !isIdle(machine);
  return machine.options.shutdownOnError || needsOperator ? shutDownNow(failed) : failed;
}
