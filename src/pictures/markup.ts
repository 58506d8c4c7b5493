// HTML and SVG as strings. Whatever is put into a template is escaped, unless it is markup already.

export class Markup {
  constructor(readonly text: string) {}
}

type Piece = Markup | string | number | false | null | undefined | readonly Piece[];

function textOf(piece: Piece): string {
  if (piece instanceof Markup) return piece.text;
  if (Array.isArray(piece)) return piece.map(textOf).join('');
  if (typeof piece === 'number') return `${Math.round(piece * 100) / 100}`;
  return `${piece || ''}`.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function html(strings: TemplateStringsArray, ...pieces: Piece[]): Markup {
  return new Markup(strings.map((string, at) => string + textOf(pieces[at])).join(''));
}

const MOST_COLOURS = 1000;
const hues = new Map<string, number>();

/** Each new name is a golden angle round from the last, so that the first few differ plainly. */
export function colourOf(name: string): string {
  if (hues.size >= MOST_COLOURS) hues.clear();
  if (!hues.has(name)) hues.set(name, Math.round(205 + 137.5 * hues.size) % 360);
  return `hsl(${hues.get(name)} 62% 70%)`;
}

/** The first row is the heading. */
export function tableOf([head = [], ...rows]: readonly (readonly string[])[]): Markup {
  const cells = (row: readonly string[]): Markup => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`;
  return html`<div class="scroll"><table><thead><tr>${head.map((cell) => html`<th>${cell}</th>`)}</tr></thead><tbody>${rows.map(cells)}</tbody></table></div>`;
}
