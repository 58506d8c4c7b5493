// The live page. It is drawn here, and a few lines in the browser fetch it again each second.

import type { Fleet } from '../../fleet/fleet.js';
import type { FleetReport, NodeReport } from '../../fleet/report.js';
import type { Node } from '../../node/node.js';
import { ENDED } from '../../node/tasks/record.js';
import { timelinePicture } from '../../pictures/charts.js';
import { floorplanPicture } from '../../pictures/floorplan.js';
import { html, type Markup, tableOf } from '../../pictures/markup.js';
import { pageOf, sectionOf } from '../../pictures/report.js';
import { type History, laneOf, portLane, SIGNS, WINDOW_MS } from './history.js';

const [MOST_NODES, MOST_ROWS] = [12, 20];
const AT_REST = ['running', ...ENDED];

export const SCRIPT = `
const [main, stale] = [document.querySelector('main'), document.querySelector('#stale')];
const scrollers = () => [...main.querySelectorAll('.scroll')];
for (const timeline of main.querySelectorAll('.latest')) timeline.scrollLeft = timeline.scrollWidth;
async function refresh() {
  try {
    const answer = await fetch('live', { signal: AbortSignal.timeout(5000) });
    if (!answer.ok) throw new Error(answer.statusText);
    const [text, offsets] = [await answer.text(), scrollers().map((it) => it.scrollLeft)];
    if (getSelection().isCollapsed) main.innerHTML = text;
    scrollers().forEach((it, at) => { it.scrollLeft = offsets[at] ?? 0; });
    stale.hidden = true;
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, 1000);
}
setTimeout(refresh, 1000);
`;

export interface Sources {
  readonly node: Node;
  readonly fleet: Fleet;
  readonly history: History;
}

function boardOf(
  name: string,
  { sockets, online, draining }: NodeReport,
  { node: own, tasks }: FleetReport,
  { fleet, node }: Sources,
): Markup {
  const floor = fleet.floorOf(name);
  const views = name === own ? node.views() : undefined;
  const uses = Object.entries(floor?.sockets ?? {}).map(([socket, parts]) => {
    const summary = sockets[socket];
    const module = (views ? views[socket]?.module : summary?.free ? null : summary?.module) ?? undefined;
    const task = tasks.find((it) => it.node === name && it.task === summary?.task);
    return { socket, parts, module, task, state: views?.[socket]?.state ?? (module ? 'full' : 'empty') };
  });
  const picture =
    floor &&
    floorplanPicture(
      floor.rows,
      uses.map(({ socket, parts, module }) => ({ parts, label: socket, detail: module, key: module })),
    );
  const rows = uses.map(({ socket, state, module = '', task }) => [
    socket,
    state,
    module,
    task?.name ?? task?.task ?? '',
    `${task?.priority ?? ''}`,
  ]);
  const notes = [floor?.part, online ? 'online' : 'offline', draining && 'draining'].filter(Boolean).join(' \u00b7 ');
  return html`<section><h2>${name} <small>${notes}</small></h2>${picture}${tableOf([['SOCKET', 'STATE', 'MODULE', 'TASK', 'PRIORITY'], ...rows])}</section>`;
}

function problemsOf({ node: own, nodes }: FleetReport, { node, history }: Sources): string[] {
  const offline = Object.entries(nodes).flatMap(([name, { online }]) =>
    online ? [] : name === own ? 'This node cannot reach its broker.' : `Node ${name} is offline.`,
  );
  const { problem, warnings } = node.staticDesign;
  const present = [
    ...(problem === undefined ? [] : [problem]),
    ...warnings,
    ...offline,
    ...Object.values(node.views()).flatMap(({ error }) => error?.message ?? []),
    ...node.tasks.views().flatMap(({ task, error, state, reason }) => {
      if (state === 'in-doubt') return reason ?? [];
      return error ? `Task ${task} is ${state}: ${error.message}` : [];
    }),
  ];
  const past = history.problems.filter(({ message }) => !present.includes(message));
  return [
    ...present.slice(0, MOST_ROWS),
    ...past.map(({ at, message }) => `${Math.round((performance.now() - at) / 1000)} s ago: ${message}`),
  ];
}

export function liveView(sources: Sources): Markup {
  const { fleet, history } = sources;
  const report = fleet.report();
  const nodes = Object.entries(report.nodes)
    .sort(([a], [b]) => Number(b === report.node) - Number(a === report.node))
    .slice(0, MOST_NODES);
  const lanes = nodes.flatMap(([name]) => [
    ...(name === report.node ? [portLane(name)] : []),
    ...Object.keys(fleet.floorOf(name)?.sockets ?? {}).map((socket) => laneOf(name, socket)),
  ]);
  const now = performance.now();
  const timeline = timelinePicture(lanes, history.stretches, history.marks, [now - WINDOW_MS, now], (time) =>
    time === now ? 'now' : `${Math.round((time - now) / 1000)} s`,
  );
  const key = `The port was in use ${(100 * history.portUse).toFixed(1)}% of the last minute. ${SIGNS.preempted} preempted or paused, ${SIGNS.moved} came from another socket or node.`;
  const queue = report.tasks.filter(({ state }) => !AT_REST.includes(state)).sort((a, b) => b.priority - a.priority);
  const rows = queue
    .slice(0, MOST_ROWS)
    .map((it) => [it.name ?? it.task, it.module, `${it.priority}`, it.state, it.node, it.reason ?? '']);
  const problems = problemsOf(report, sources);
  const more = Object.keys(report.nodes).length - nodes.length;
  return html`${problems.length > 0 && html`<section class="wide" id="problems"><h2>Problems</h2>${problems.map((text) => html`<p class="bad">${text}</p>`)}</section>`}
${nodes.map(([name, node]) => boardOf(name, node, report, sources))}
${more > 0 && sectionOf({ title: `${more} more nodes`, text: 'See "reconfd fleet", or their own pages.', narrow: true })}
${sectionOf({ title: 'Timeline', text: key, picture: timeline })}
${sectionOf({ title: `Queue (${queue.length})`, text: rows.length > 0 ? undefined : 'No task is waiting.', rows: rows.length > 0 ? [['TASK', 'MODULE', 'PRIORITY', 'STATE', 'NODE', 'WHY'], ...rows] : undefined })}`;
}

export function livePage(node: string, sources: Sources): string {
  const head = html`<link rel="stylesheet" href="page.css"><script type="module" src="page.js"></script>`;
  const body = html`<h1>reconfd <small>node ${node}</small></h1><p id="stale" class="bad" hidden>The daemon does not answer. This is what it last showed.</p><main>${liveView(sources)}</main>`;
  return pageOf(`reconfd: ${node}`, head, body);
}
