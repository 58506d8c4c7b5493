// The paper's loads take no account of the one port, or of the order of a task's sections. This plays a plan with both.
import { Calendar } from '../scheduler/calendar.js';
import type { Mapping, PeriodicTask, Section, Zone } from './zones.js';

const MOST_JOBS = 100_000;

export interface PortCheck {
  /** The share of the port that it would take if every section were loaded, as the paper charges. */
  readonly demand: number;
  /** In the simulation, where a module that is resident is not loaded again. */
  readonly use: number;
  readonly jobs: number;
  /** How many jobs of each task ended after their period. */
  readonly missed: Record<string, number>;
}

/** Each zone takes the ready section with the earliest deadline, over two of the longest periods. */
export function checkPort(mapping: Mapping): PortCheck {
  const chains = new Map<PeriodicTask, Section[]>();
  for (const section of mapping.keys()) chains.set(section.task, [...(chains.get(section.task) ?? []), section]);
  const periods = [...chains.keys()].map(({ period }) => period);
  const horizon = Math.min(2 * Math.max(...periods), MOST_JOBS / periods.reduce((sum, period) => sum + 1 / period, 0));
  const runners = [...chains].map(([task, sections]) => ({ task, sections, next: 0, job: 0, ready: 0 }));
  const zones = new Map<Zone, { free: number; holds?: PeriodicTask }>(
    [...mapping.values()].map((zone) => [zone, { free: 0 }]),
  );
  const [port, missed] = [new Calendar(), new Map<string, number>()];
  let [jobs, busy, last] = [0, 0, horizon];
  for (let live = runners; live.length > 0; live = live.filter(({ job, task }) => job * task.period < horizon)) {
    const zoneOf = ({ sections, next }: (typeof runners)[0]): Zone => mapping.get(sections[next]!)!;
    const timeOf = (runner: (typeof runners)[0]): number => Math.max(runner.ready, zones.get(zoneOf(runner))!.free);
    const dueOf = ({ job, task }: (typeof runners)[0]): number => (job + 1) * task.period;
    const runner = live.reduce((first, it) =>
      (timeOf(it) - timeOf(first) || dueOf(it) - dueOf(first)) < 0 ? it : first,
    );
    const [{ task }, zone, now] = [runner, zones.get(zoneOf(runner))!, timeOf(runner)];
    const loadTime = zone.holds === task ? 0 : zoneOf(runner).overhead;
    port.forget(now);
    const start = port.earliest(now, loadTime);
    port.book({ start, end: start + loadTime });
    busy += loadTime;
    const end = start + loadTime + runner.sections[runner.next]!.length;
    Object.assign(zone, { free: end, holds: task });
    [runner.ready, last] = [end, Math.max(last, end)];
    if (++runner.next < runner.sections.length) continue;
    if (end > dueOf(runner)) missed.set(task.name, (missed.get(task.name) ?? 0) + 1);
    Object.assign(runner, { next: 0, job: runner.job + 1, ready: Math.max(end, dueOf(runner)) });
    jobs++;
  }
  const demand = [...mapping].reduce((sum, [{ task }, { overhead }]) => sum + overhead / task.period, 0);
  return { demand, use: busy / last, jobs, missed: Object.fromEntries(missed) };
}
