// Belaid, Muller and Benjemaa, "New Three-Level Resource Management Enhancing Quality of Offline Hardware Task Placement on FPGA".
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { readBoard } from '../../src/board/board.js';
import { intersects } from '../../src/placer/geometry.js';
import { blocksIn } from '../../src/planner/fitting.js';
import { highsSolver } from '../../src/planner/highs-solver.js';
import { mapSections, migrationsOf, overheadOf } from '../../src/planner/mapping.js';
import { PartFloor } from '../../src/planner/pblocks.js';
import { checkPort } from '../../src/planner/port-check.js';
import { cheapestZones, loadOf, relieve, sectionsOf, surplus, zoneTypes } from '../../src/planner/zones.js';
import { NEVER, rect } from '../support/chips.js';
import { scratch } from '../support/files.js';
import { corpusFile, describeWith } from '../support/needs.js';
import { reconfd } from '../support/processes.js';

const FILE = 'examples/periodic-tasks.yaml';
const given = parse(readFileSync(FILE, 'utf8'));
const kinds = Object.entries(given.tasks).map(([name, { needs, points = [], ...rest }]) => ({
  ...rest,
  name,
  points,
  needs: ['clbm', 'clbl', 'bram', 'dsp'].map((kind) => needs[kind] ?? 0),
}));
const tasks = kinds.flatMap((task) => Array.from({ length: task.copies ?? 1 }, () => ({ ...task })));
const [sections, zones] = [tasks.flatMap(sectionsOf), zoneTypes(tasks, 0)];
const costs = (types, list) => list.map(({ needs }) => types.map(({ blocks }) => surplus(blocks, needs)));
const percent = (list, mapping) => list.map((zone) => (100 * loadOf(zone, mapping)).toFixed(2));
const X = NEVER;

it('types the zones of its first example', () => {
  const five = [
    [25, 33, 0, 0],
    [0, 36, 0, 11],
    [18, 42, 0, 0],
    [0, 52, 0, 12],
    [46, 53, 1, 1],
  ].map((needs) => ({ needs, config: 0 }));
  expect(zoneTypes(five, 0).map(({ blocks }) => blocks)).toEqual([
    [25, 42, 0, 0],
    [0, 52, 0, 12],
    [46, 53, 1, 1],
  ]);
  expect(costs(zoneTypes(five, 0), five)).toEqual([
    [720, X, 2552],
    [X, 1620, X],
    [140, X, 1972],
    [X, 0, X],
    [X, X, 0],
  ]);
});

it('gives its 6 zones, 48 costs and 6 loads, and two copies of the second zone', () => {
  expect(zones.map(({ blocks, overhead }) => `${blocks} ${overhead}`)).toEqual([
    '2,12,3,0 1856',
    '4,7,1,1 2185',
    '0,1,1,1 432',
    '5,4,0,0 605',
    '8,12,0,2 2421',
    '0,1,0,1 112',
  ]);
  expect(costs(zones, kinds)).toEqual([
    [0, X, X, X, X, X],
    [X, 0, X, X, X, X],
    [X, 560, 0, X, X, X],
    [X, X, X, 0, 1380, X],
    [X, X, X, X, 0, X],
    [X, 732, X, X, 1360, X],
    [X, 752, 192, X, 1380, 0],
    [1024, 620, X, X, X, X],
  ]);
  expect(percent(zones, cheapestZones(sections, zones))).toEqual([
    '57.57',
    '338.90',
    '45.27',
    '44.84',
    '85.74',
    '112.20',
  ]);
  expect(relieve(zones, cheapestZones(sections, zones)).slice(6)).toEqual([zones[1], zones[1]]);
});

it('agrees with its published mapping, which the port cannot carry', () => {
  const eight = [...zones, { ...zones[1] }, { ...zones[1] }];
  const published = `${'1111'.repeat(5)}777 3 4444 555 88722 6663 6663 6666 281`.replaceAll(' ', '');
  const mapping = new Map(sections.map((section, at) => [section, eight[published[at] - 1]]));
  expect([percent(eight, mapping), overheadOf(mapping), migrationsOf(mapping)]).toEqual([
    ['99.13', '97.85', '92.97', '44.84', '85.74', '96.50', '96.65', '99.55'],
    72925,
    6,
  ]);
  expect(checkPort(mapping).demand).toBeCloseTo(2.96, 2);
});

it('has a floor that holds its eight published blocks', () => {
  const blocks = [
    [40, 45, 1, 3],
    [25, 38, 3, 3],
    [33, 36, 5, 5],
    [14, 18, 1, 2],
    [15, 39, 4, 4],
    [39, 40, 6, 6],
    [24, 37, 2, 2],
    [24, 37, 1, 1],
  ].map(([x1, x2, y1, y2]) => blocksIn({ rows: given.floor }, rect(x1 - 14, y1 - 1, x2 - x1 + 1, y2 - y1 + 1)));
  expect(blocks.reduce((sum, has, at) => sum + surplus(has, zones[at < 6 ? at : 1].blocks), 0)).toBe(1272);
});

it('plans its 14 tasks with the least overhead, and proves that one zone fewer will not do', {
  timeout: 120_000,
}, async () => {
  const plan = JSON.parse((await reconfd('plan', FILE, '--out', scratch(), '--json')).stdout);
  expect(plan).toMatchObject({ overhead: 72925, optimal: true, meetsDeadlines: false, zones: { length: 8 } });
  expect([plan.waste <= 1272, plan.migrations <= 6, plan.zones.every(({ load }) => load <= 1)]).toEqual([
    true,
    true,
    true,
  ]);
  expect(plan.zones.filter((a) => plan.zones.some((b) => a !== b && intersects(a.rect, b.rect)))).toEqual([]);
  expect(mapSections(sections, [...zones, { ...zones[1] }], await highsSolver(60, () => {}))).toBeUndefined();
});

it('writes pblocks and a board file for a real part', async () => {
  const folder = scratch();
  const file = join(folder, 'tasks.yaml');
  const plan = (tasks) =>
    writeFileSync(file, JSON.stringify({ part: 'xc7z020', tasks })) ??
    reconfd('plan', file, '--out', folder, '--force');
  const fir = { needs: { clbl: 5, dsp: 1 }, wcet: 20_000, period: 100_000, points: [5000] };
  expect((await plan({ fir, fifo: { needs: { clbm: 2, bram: 1 }, wcet: 900, period: 10_000 } })).stdout).toMatch(
    /All \d+ simulated jobs were in time/,
  );
  const { board, faults } = await readBoard(join(folder, 'board.yaml'));
  expect([faults, [...board.modules.keys()]]).toEqual([[], ['fir', 'fifo']]);
  for (const region of board.bounds.values()) {
    const logic = [...region].filter(({ blockType }) => blockType === 0);
    expect([logic[0].kind.at(-1), logic.at(-1).kind.at(-1), region.size - logic.length]).toEqual([
      'L',
      'R',
      logic.filter(({ kind }) => kind.startsWith('BRAM')).length,
    ]);
  }
  expect(readFileSync(join(folder, 'pblocks.xdc'), 'utf8')).toMatch(
    /pblock_zone_1\] -add \{DSP48_X\d+Y\d*0:DSP48_X\d+Y\d*9\}/,
  );
  expect((await plan({ fir: { ...fir, needs: { dsp: 99 }, period: 1e9 } })).stderr).toContain('do not fit');
  expect((await plan({ fir: { ...fir, points: [30_000] } })).stderr).toContain('points must rise');
});

describeWith(['corpus'], "Xilinx's own site names", () => {
  it('lie within the ranges that are planned for their columns', () => {
    const floor = new PartFloor(partByName('xc7a100t'));
    const lines = [
      ...corpusFile('locations/flip-flops.ll')
        .toString()
        .matchAll(/(0x\w+) +\d+ Block=SLICE_X(\d+)Y(\d+)/g),
    ];
    expect(lines.length).toBeGreaterThan(20);
    for (const [, address, x, y] of lines) {
      const { index, clockRow } = floor.geometry.columnAt(floor.geometry.slotOf(Number(address)));
      const [left, bottom, right, top] = floor
        .siteRanges(rect(index, clockRow, 1, 1))[0]
        .match(/\d+/g)
        .map(Number);
      expect([x >= left && x <= right, y >= bottom && y <= top], `${address} X${x}Y${y}`).toEqual([true, true]);
    }
  });
});
