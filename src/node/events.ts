// What a node publishes on its `event` topic. Programs match on these, so they only grow.
import type { ErrorCode } from '../errors.js';
import type { MonitorEvent } from './port/monitor.js';

type Handshake = { socket: string; step: string; module: string | null };

type SocketEvent =
  | { type: 'error'; socket: string; code: ErrorCode; message: string; status: number }
  | ({ type: 'handshake' } & Handshake)
  | ({ type: 'handshake-overdue'; waitedMs: number } & Handshake)
  | { type: 'trigger'; socket: string; trigger: number; source: string }
  | { type: 'trigger-refused'; socket: string; trigger: number }
  | { type: 'prefetched'; socket: string; module: string; totalMs: number }
  | { type: 'upset'; socket: string; module: string; upsetBits: number }
  | { type: 'repaired'; socket: string; module: string }
  | ({ type: 'bitstream' } & MonitorEvent)
  | { type: 'static-lost'; message: string | undefined };

export type MoveCause = 'demand' | 'alarm' | 'request';

type TaskEvent =
  | { type: 'task-preempted'; task: string; socket: string; by: string }
  | { type: 'task-moved'; task: string; from: string; to: string; cause: MoveCause }
  | { type: 'task-lost'; task: string; socket: string; message: string }
  | { type: 'software-fallback'; task: string | null; name: string | undefined; module: string; message: string };

type FleetEvent =
  | { type: 'task-migrated'; task: string; to: string }
  | { type: 'task-arrived'; task: string; from: string }
  | { type: 'task-duplicated'; task: string; peer: string; message: string }
  | { type: 'handover-in-doubt'; task: string; peer: string }
  | { type: 'handover-forced'; task: string; peer: string; kept: boolean }
  | { type: 'name-conflict'; message: string };

export type NodeEvent = Readonly<SocketEvent | TaskEvent | FleetEvent>;
