// The DFX Bitstream Monitor (PG376), as values in and values out.
import type { Identifiers } from '../bitstream/formats/annotation.js';

export const MonitorRegister = {
  ARM: 0x00,
  ABORT: 0x04,
  REF_SP_ID: 0x08,
  ARMED: 0x10,
  HI_STATUS: 0x14,
  HI_SP_ID: 0x18,
  HI_RP_ID: 0x1c,
  HI_RM_ID: 0x20,
  HI_BS_ID: 0x24,
} as const;
export const MONITOR_SPAN = 0x28;

export const Arm = { ARMED: 1, ONE_SHOT: 2 } as const;
export const History = { AVAILABLE: 1, END: 2, ABORT: 4, UNEXPECTED: 8, MISMATCH: 16 } as const;

export interface MonitorOptions {
  readonly depth: number;
  readonly overflow: 'discard-new' | 'discard-old';
  /** The static design's identifier, from USR_ACCESS or the reference port. With none, nothing is a mismatch. */
  readonly reference: number | undefined;
  /** Whether REF_SP_ID can be written. What is written is ORed with `reference`. */
  readonly settable: boolean;
}

export interface Entry {
  readonly status: number;
  readonly ids: Identifiers;
}

export interface Monitor {
  readonly options: MonitorOptions;
  readonly requested: number;
  readonly armed: number;
  readonly written: number | undefined;
  /** The bitstream under way. It is followed even while unarmed, so that arming part-way is no error. */
  readonly open: Identifiers | undefined;
  readonly history: readonly Entry[];
  readonly consumed: Identifiers;
  /** The last event, whether or not the history had room for it. */
  readonly latest: Entry | undefined;
}

export function resetMonitor(options: MonitorOptions): Monitor {
  const consumed = { static: 0, partition: 0, module: 0, bitstream: 0 };
  return {
    options,
    requested: 0,
    armed: 0,
    written: undefined,
    open: undefined,
    history: [],
    consumed,
    latest: undefined,
  };
}

function referenceOf({ options, written }: Monitor): number | undefined {
  return written === undefined ? options.reference : ((options.reference ?? 0) | written) >>> 0;
}

function record(monitor: Monitor, status: number, ids: Identifiers): Monitor {
  if (!(monitor.armed & Arm.ARMED)) return monitor;
  const { depth, overflow } = monitor.options;
  const latest = { status: status | History.AVAILABLE, ids };
  const all = [...monitor.history, latest];
  const spent = monitor.armed & Arm.ONE_SHOT && !(status & History.ABORT);
  return {
    ...monitor,
    latest,
    armed: spent ? 0 : monitor.armed,
    history: overflow === 'discard-old' ? all.slice(-depth) : all.slice(0, depth),
  };
}

/** A bitstream's identifiers go by, at its start or its end. */
export function observe(monitor: Monitor, edge: 'start' | 'end', ids: Identifiers): Monitor {
  const { open } = monitor;
  const matchesStart =
    open !== undefined &&
    (['static', 'partition', 'module', 'bitstream'] as const).every((key) => open[key] === ids[key]);
  const unexpected = edge === 'start' ? open !== undefined : !matchesStart;
  const mismatch = ids.static !== (referenceOf(monitor) ?? ids.static);
  const status =
    (edge === 'end' ? History.END : 0) | (unexpected ? History.UNEXPECTED : 0) | (mismatch ? History.MISMATCH : 0);
  return { ...record(monitor, status, ids), open: edge === 'start' ? ids : undefined };
}

export function writeMonitor(monitor: Monitor, offset: number, value: number): Monitor {
  if (offset === MonitorRegister.ARM)
    return { ...monitor, requested: value & 3, armed: value & Arm.ARMED ? value & 3 : 0 };
  if (offset === MonitorRegister.REF_SP_ID && monitor.options.settable) return { ...monitor, written: value };
  if (offset !== MonitorRegister.ABORT || !(value & 1) || !monitor.open) return monitor;
  return { ...record(monitor, History.ABORT, monitor.open), open: undefined };
}

/** Reading HI_STATUS consumes an entry. */
export function readMonitor(monitor: Monitor, offset: number): [value: number, monitor: Monitor] {
  const [next, ...history] = offset === MonitorRegister.HI_STATUS ? monitor.history : [];
  if (next) return [next.status, { ...monitor, history, consumed: next.ids }];
  const values: Record<number, number | undefined> = {
    [MonitorRegister.ARM]: monitor.requested,
    [MonitorRegister.REF_SP_ID]: referenceOf(monitor),
    [MonitorRegister.ARMED]: monitor.armed,
    [MonitorRegister.HI_SP_ID]: monitor.consumed.static,
    [MonitorRegister.HI_RP_ID]: monitor.consumed.partition,
    [MonitorRegister.HI_RM_ID]: monitor.consumed.module,
    [MonitorRegister.HI_BS_ID]: monitor.consumed.bitstream,
  };
  return [values[offset] ?? 0, monitor];
}
