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

/** The same for the same name, wherever it is drawn. */
export function colourOf(name: string): string {
  const hash =
    [...name].reduce((sum, character) => Math.imul(sum ^ character.codePointAt(0)!, 0x01000193), 0x811c9dc5) >>> 0;
  return `hsl(${((hash * 137.5) % 360) | 0} 58% 62%)`;
}

/** The first row is the heading. */
export function tableOf([head = [], ...rows]: readonly (readonly string[])[]): Markup {
  const cells = (row: readonly string[]): Markup => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`;
  return html`<div class="scroll"><table><thead><tr>${head.map((cell) => html`<th>${cell}</th>`)}</tr></thead><tbody>${rows.map(cells)}</tbody></table></div>`;
}
