// The last minute of a node and its peers, for the page's timeline.
import type { Fleet } from '../../fleet/fleet.js';
import type { NodeEvent } from '../../node/events.js';
import type { Node } from '../../node/node.js';
import type { Mark, Stretch } from '../../pictures/charts.js';

export const WINDOW_MS = 60_000;
const SAMPLE_MS = 200;
const [MOST_STRETCHES, MOST_PROBLEMS] = [3000, 8];
export const SIGNS = { preempted: '\u25bc', moved: '\u25c6' } as const;

export const laneOf = (node: string, socket: string): string => `${node} ${socket}`;
/** No socket can have a name with brackets. */
export const portLane = (node: string): string => laneOf(node, '(port)');

export class History {
  stretches: Stretch[] = [];
  marks: Mark[] = [];
  problems: { readonly at: number; readonly message: string }[] = [];
  private readonly open = new Map<string, Stretch & { end: number; task: string | null }>();
  private readonly timer = setInterval(() => this.sample(), SAMPLE_MS).unref();

  constructor(
    private readonly name: string,
    private readonly node: Node,
    private readonly fleet: Fleet,
  ) {
    node.on('socket', (socket) => {
      const { module, task, state } = node.socket(socket).view();
      this.see(laneOf(name, socket), state === 'loading' ? null : module, task);
    });
    node.services.loader.on('use', (ms) => {
      const end = performance.now();
      this.stretches.push({ lane: portLane(name), start: end - ms, end, label: `${ms.toFixed(1)} ms` });
    });
    this.sample();
  }

  hear(event: NodeEvent): void {
    const { type } = event;
    const message = 'message' in event ? event.message : undefined;
    const text =
      message ?? (type === 'upset' || type === 'handshake-overdue' ? `There was an event of type ${type}.` : undefined);
    if (typeof text === 'string')
      this.problems = [{ at: performance.now(), message: text }, ...this.problems].slice(0, MOST_PROBLEMS);
  }

  /** The share of the window in which the port was held. */
  get portUse(): number {
    const [now, lane] = [performance.now(), portLane(this.name)];
    return (
      this.stretches.reduce((sum, it) => sum + (it.lane === lane ? it.end - it.start : 0), 0) / Math.min(WINDOW_MS, now)
    );
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private see(lane: string, module: string | null, task: string | null): void {
    const [now, last] = [performance.now(), this.open.get(lane)];
    if (last) last.end = now;
    if (last?.key === (module ?? undefined) && (last?.task ?? null) === task) return;
    this.open.delete(lane);
    const state = last?.task && this.fleet.stateOf(last.task);
    if (state === 'preempted' || state === 'paused')
      this.marks.push({ lane, at: now, sign: SIGNS.preempted, label: `Task ${last!.task} was ${state}` });
    if (module === null) return;
    const earlier = task && (this.stretches as (typeof last)[]).findLast((it) => it?.task === task);
    if (earlier && earlier.lane !== lane)
      this.marks.push({ lane, at: now, sign: SIGNS.moved, label: `Task ${task} came from ${earlier.lane}` });
    const stretch = { lane, start: now, end: now, label: module, key: module, task };
    this.stretches.push(stretch);
    this.open.set(lane, stretch);
  }

  private sample(): void {
    for (const [node, sockets] of this.fleet.peerSockets())
      for (const [socket, { module, task, free }] of Object.entries(sockets))
        this.see(laneOf(node, socket), free ? null : module, task);
    for (const [socket, { module, task }] of Object.entries(this.node.views()))
      this.see(laneOf(this.name, socket), module, task);
    const from = performance.now() - WINDOW_MS;
    const current = new Set<Stretch>(this.open.values());
    this.stretches = this.stretches.filter(
      (it, at, all) => it.end >= from && (at >= all.length - MOST_STRETCHES || current.has(it)),
    );
    this.marks = this.marks.filter(({ at }) => at >= from).slice(-MOST_STRETCHES);
    for (const [lane, { end }] of this.open) if (end < from) this.open.delete(lane);
  }
}
