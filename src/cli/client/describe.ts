// Results in words, for the terminal.

import type { MonitorEvent } from '../../node/port/monitor.js';
import type { ReadbackResult } from '../../node/port/readback.js';
import type { RegisterResult } from '../../node/sockets/manager-registers.js';
import type { ChangeResult, SocketView } from '../../node/sockets/socket.js';
import type { StaticResult } from '../../node/static-design.js';
import type { TaskView } from '../../node/tasks/record.js';
import type { Defragmented } from '../../node/tasks/tasks.js';
import { explainStatus } from '../../socket/status.js';
import { hex } from '../../text.js';
import { table } from '../output.js';

export interface StatusResult {
  readonly node: string;
  readonly part: string;
  readonly port: { readonly driver: string; readonly writeOnlyBecause?: string };
  readonly staticLoaded: boolean;
  /** A node of an earlier release gives neither. */
  readonly staticProblem?: string | null;
  readonly warnings?: readonly string[];
  readonly sockets: Record<string, SocketView>;
  readonly tasks: Record<string, TaskView>;
}

const VERIFIED: Readonly<Record<ChangeResult['verified'], string>> = {
  readback: 'verified by STAT and by reading the frames back',
  status: 'verified by STAT',
  driver: 'reported done by the driver, which cannot read back',
  controller: 'reported done by the controller core',
  'nothing-sent': 'nothing to verify',
};

export function describeStatus(result: StatusResult): string {
  const { node, part, port, staticLoaded, staticProblem, warnings = [], sockets, tasks } = result;
  const entries = Object.entries(sockets);
  const taskRows = Object.values(tasks).map((task) => [
    task.task,
    task.module,
    `${task.priority}`,
    task.state,
    task.socket ?? '-',
    noteOn(task),
  ]);
  const rows = entries.map(([name, { state, module, status, decoupled }]) => [
    name,
    state,
    module ?? '-',
    hex(status),
    `${explainStatus(status)}${decoupled ? '; decoupled' : ''}`,
  ]);
  return [
    `Node ${node}: ${part}, port ${port.driver}${staticLoaded ? '' : '. THE STATIC DESIGN IS NOT LOADED'}`,
    ...(staticProblem ? [staticProblem] : []),
    ...(port.writeOnlyBecause ? [`The port is write-only. ${port.writeOnlyBecause}`] : []),
    ...warnings.map((warning) => `Warning: ${warning}`),
    table([['SOCKET', 'STATE', 'MODULE', 'STATUS', 'MEANING'], ...rows]),
    ...entries.flatMap(([name, { error }]) => (error ? [`${name}: ${error.message}`] : [])),
    ...(taskRows.length > 0
      ? ['', table([['TASK', 'MODULE', 'PRIORITY', 'STATE', 'SOCKET', 'NOTE'], ...taskRows])]
      : []),
  ].join('\n');
}

function transfer({ words, totalMs, verified }: Pick<ChangeResult, 'words' | 'totalMs' | 'verified'>): string {
  return `${words} words in ${totalMs.toFixed(1)} ms, ${VERIFIED[verified]}`;
}

export function describeChange(result: ChangeResult): string {
  if (result.module === null) return `Socket ${result.socket} is empty.`;
  return `Loaded ${result.module} into ${result.socket}: ${transfer(result)}. Match with the static design: ${result.staticDesign}.`;
}

export function describeStatic(result: StaticResult): string {
  if (result.verified === 'nothing-sent') return 'Adopted the design in the FPGA as the static design.';
  return `Loaded the static design: ${transfer(result)}.`;
}

export function describeReadback({ socket, module, logicFrames, logicSha256, matchesImage }: ReadbackResult): string {
  const verdict =
    module === null
      ? 'it is empty'
      : matchesImage === null
        ? `the image of ${module} is not at hand`
        : `they ${matchesImage ? 'match' : 'DIFFER from'} ${module}`;
  return `Read ${logicFrames} logic frames of ${socket}; ${verdict}.\nlogicSha256 ${logicSha256}`;
}

export function describeValue({ value }: { value: number }): string {
  return `${hex(value)} (${value})`;
}

export function describeSocket({ socket, module, status }: SocketView & { socket: string }): string {
  return `${socket}${module ? ` (${module})` : ''}: ${hex(status)}, ${explainStatus(status)}`;
}

export function describeRegister({ name, offset, value }: RegisterResult): string {
  return `${name} (offset ${hex(offset, 2)}) = ${hex(value)}${name === 'STATUS' || name === 'CONTROL' ? `: ${explainStatus(value)}` : ''}`;
}

export function describeHistory({ armed, events }: { armed: string; events: MonitorEvent[] }): string {
  const rows = events.map(({ edge, ids, errors }) => [edge, ...Object.values(ids), errors.join(' ')]);
  return `Armed: ${armed}\n${rows.length === 0 ? 'No events.' : table([['EVENT', 'STATIC', 'PARTITION', 'MODULE', 'BITSTREAM', 'ERRORS'], ...rows])}`;
}

function noteOn({ error, reason, results }: TaskView): string {
  return error?.message ?? reason ?? (results ? `Results: ${results.join(' ')}.` : '');
}

export function describeTask(view: TaskView & { readonly node?: string }): string {
  const place = `${view.socket ? ` in ${view.socket}` : ''}${view.node ? ` on node ${view.node}` : ''}`;
  const planned = view.plannedStartMs ? ` It should start in ${view.plannedStartMs} ms.` : '';
  return (
    `Task ${view.task} (${[view.name ?? [], view.module].flat().join(', ')}) is ${view.state}${place}. ${noteOn(view)}`.trimEnd() +
    planned
  );
}

export function describeMoves({ moves }: Defragmented): string {
  return (
    moves.map(({ task, from, to }) => `Moved task ${task} from ${from} to ${to}.`).join('\n') || 'No move would help.'
  );
}

export function describeSubmitted(result: TaskView | { tasks: TaskView[] }): string {
  return ('tasks' in result ? result.tasks : [result]).map(describeTask).join('\n');
}

export function describeSchedule({ tasks }: { tasks: Record<string, string | number | null>[] }): string {
  const rows = tasks.map(({ task, socket, startMs, endMs }) =>
    [task, socket, startMs, endMs].map((it) => `${it ?? 'unknown'}`),
  );
  return table([['TASK', 'SOCKET', 'STARTS IN (ms)', 'ENDS IN (ms)'], ...rows]);
}
