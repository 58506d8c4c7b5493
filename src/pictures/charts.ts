import { colourOf, html, type Markup } from './markup.js';

const [WIDTH, MARGIN, LABELS, LANE, AXIS] = [1000, 24, 140, 22, 22];

export interface Stretch {
  readonly lane: string;
  readonly start: number;
  readonly end: number;
  readonly label: string;
  /** What it is coloured by. Without one it is the port's colour. */
  readonly key?: string;
}

export interface Mark {
  readonly lane: string;
  readonly at: number;
  readonly sign: string;
  readonly label: string;
}

const clipped = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, Math.max(0, length - 1))}\u2026` : text;

export function timelinePicture(
  lanes: readonly string[],
  stretches: readonly Stretch[],
  marks: readonly Mark[],
  [from, to]: readonly [number, number],
  tick: (time: number) => string,
): Markup {
  const xOf = (time: number): number =>
    MARGIN + ((WIDTH - LABELS - MARGIN) * (Math.min(Math.max(time, from), to) - from)) / (to - from || 1);
  const yOf = (lane: string): number => LANE * lanes.indexOf(lane);
  const shown = stretches
    .filter(({ lane, end }) => end >= from && lanes.includes(lane))
    .map(({ lane, start, end, label, key }) => {
      const [x, width] = [xOf(start), Math.max(1, xOf(end) - xOf(start))];
      const paint = key === undefined ? html`class="bar"` : html`fill="${colourOf(key)}"`;
      const caption =
        key !== undefined &&
        width > 44 &&
        html`<text class="on-patch" x="${x + width / 2}" y="${yOf(lane) + LANE / 2}">${clipped(label, Math.floor((width - 14) / 7.5))}</text>`;
      return html`<g><title>${label}</title><rect ${paint} x="${x}" y="${yOf(lane) + 3}" width="${width}" height="${LANE - 6}" rx="2"/>${caption}</g>`;
    });
  const signs = marks
    .filter(({ lane, at }) => at >= from && lanes.includes(lane))
    .map(
      ({ lane, at, sign, label }) =>
        html`<text class="label mark" x="${xOf(at)}" y="${yOf(lane) + LANE / 2}"><title>${label}</title>${sign}</text>`,
    );
  const height = LANE * lanes.length;
  const ticks = [0, 1, 2, 3, 4].map((step) => from + (step * (to - from)) / 4);
  return html`<div class="scroll latest"><svg viewBox="0 0 ${WIDTH} ${height + AXIS}" role="img" aria-label="Timeline">
${ticks.map((time) => html`<path class="rule" d="M${xOf(time)} 0v${height}"/><text class="label" x="${xOf(time)}" y="${height + AXIS / 2}">${tick(time)}</text>`)}
${lanes.map((lane) => html`<text class="axis" x="${WIDTH - LABELS + 10}" y="${yOf(lane) + LANE / 2}">${clipped(lane, 19)}</text>`)}${shown}${signs}</svg></div>`;
}

export function barChart(bars: readonly (readonly [label: string, value: number, shown: string])[]): Markup {
  const [labels, room] = [190, 220];
  const longest = Math.max(...bars.map(([, value]) => value)) || 1;
  const rows = bars.map(([label, value, shown], at) => {
    const [y, width] = [LANE * at + LANE / 2, (room * value) / longest];
    return html`<text class="axis" y="${y}">${clipped(label, 28)}</text><rect class="bar" x="${labels}" y="${y - 7}" width="${width}" height="14" rx="2"/><text class="axis" x="${labels + width + 6}" y="${y}">${shown}</text>`;
  });
  return html`<svg viewBox="0 0 ${labels + room + 80} ${LANE * bars.length}" role="img" aria-label="Comparison">${rows}</svg>`;
}
