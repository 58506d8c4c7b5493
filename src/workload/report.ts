// The page that compares the runs of a simulation.
import { barChart, type Stretch, timelinePicture } from '../pictures/charts.js';
import { floorplanPicture } from '../pictures/floorplan.js';
import { type Part, reportPage } from '../pictures/report.js';
import { partsOf } from '../placer/geometry.js';
import type { Outcome } from '../scheduler/replay.js';
import { figure } from '../text.js';
import type { Figures } from './simulation.js';
import type { Stage } from './stage.js';

const [MOST_LANES, MOST_DRAWN] = [24, 300];

export interface Shown {
  readonly method: string;
  readonly figures: Figures;
  readonly outcomes: readonly Outcome[];
}

const CHARTS = [
  ['Utilisation, %', 'utilisation', 100],
  ['Mean wait', 'meanWait', 1],
  ['Rejections', 'rejections', 1],
  ['Decision, ms', 'decisionMs', 1],
] as const;

function detailOf({ method, outcomes: all }: Shown, { chip, letters, kinds }: Stage): Part[] {
  const outcomes = all
    .filter(({ booking }) => booking?.how !== 'software' && !booking?.board)
    .toSorted((a, b) => a.start - b.start)
    .slice(0, MOST_DRAWN);
  if (outcomes.length === 0) return [];
  const keyOf = ({ job }: Outcome): string => job.module ?? `${job.id}`;
  const now = outcomes[outcomes.length >> 1]!.start;
  const patches = outcomes
    .filter(({ start, end }) => start <= now && now < end)
    .map((it) => {
      const site = it.moves.findLast(({ stop }) => stop <= now)?.to ?? it.site;
      return { parts: partsOf(site), label: `${it.job.id}`, key: keyOf(it) };
    });
  const ends: number[] = [];
  const stretches = outcomes.flatMap((it): Stretch[] => {
    const free = ends.findIndex((end) => end <= it.start);
    const row = free < 0 ? ends.length : free;
    ends[row] = it.end;
    const port = it.booking?.port.map((span) => ({ ...span, lane: 'port', label: `${it.job.id}` })) ?? [];
    return [
      {
        lane: it.site.socket ?? `lane ${row + 1}`,
        start: it.start,
        end: it.end,
        label: `${it.job.id}`,
        key: keyOf(it),
      },
      ...port.filter(({ start, end }) => end > start),
    ];
  });
  const lanes = [...new Set(stretches.map(({ lane }) => lane))]
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    .slice(0, MOST_LANES);
  const rows = letters ?? Array<string>(chip.height).fill(kinds ?? 'C'.repeat(chip.width));
  const span = [outcomes[0]!.start, Math.max(...outcomes.map(({ end }) => end))] as const;
  const text = outcomes.length < all.length ? `The first ${outcomes.length} tasks of the first board.` : undefined;
  return [
    {
      title: `${method} at time ${figure(now)}`,
      picture: floorplanPicture(rows, patches, letters ? undefined : Math.max(0.6, chip.width / chip.height / 6)),
      narrow: true,
    },
    { title: `${method} over time`, text, picture: timelinePicture(lanes, stretches, [], span, figure) },
  ];
}

export function simulationReport(name: string, runs: readonly Shown[], stage: Stage, rows: string[][]): string {
  const charts = CHARTS.map(
    ([title, key, scale]): Part => ({
      title,
      narrow: true,
      picture: barChart(runs.map(({ method, figures }) => [method, figures[key], figure(scale * figures[key])])),
    }),
  );
  const details = runs.map((run) => detailOf(run, stage));
  return reportPage(name, [
    { title: 'Figures', rows },
    ...charts,
    ...[0, 1].flatMap((at) => details.flatMap((parts) => parts[at] ?? [])),
  ]);
}
