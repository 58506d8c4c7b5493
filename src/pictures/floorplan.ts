import { partsOf, type Rect, siteOf } from '../placer/geometry.js';
import { colourOf, html, type Markup } from './markup.js';

const WIDTH = 720;
/** A clock row is about this many columns high. */
const ROW = 9;
const CLASSES: Readonly<Record<string, string>> = { M: 'logic', L: 'logic', C: 'logic', B: 'bram', D: 'dsp' };

export interface Patch {
  readonly parts: readonly Rect[];
  readonly label: string;
  readonly detail?: string;
  /** What it is coloured by. Without one it is only outlined. */
  readonly key?: string;
}

/** `aspect` is a cell's height over its width, for a grid that is no real part. */
export function floorplanPicture(rows: readonly string[], patches: readonly Patch[], aspect?: number): Markup {
  const columns = Math.max(...rows.map(({ length }) => length));
  const [across, up] = [WIDTH / columns, aspect ? (aspect * WIDTH) / columns : (WIDTH / Math.min(columns, 80)) * ROW];
  const box = ({ x, y, width, height }: Rect): Markup =>
    html`x="${x * across}" y="${(rows.length - y - height) * up}" width="${width * across}" height="${height * up}"`;
  const fabric = rows.flatMap((row, y) =>
    [...row.matchAll(/[MLC]+|B+|D+/g)].map(
      (run) =>
        html`<rect class="${CLASSES[run[0][0]!]}" ${box({ x: run.index, y, width: run[0].length, height: 1 })}/>`,
    ),
  );
  // Those in use go on top of any that they overlap.
  const drawn = patches
    .toSorted((a, b) => Number(a.key !== undefined) - Number(b.key !== undefined))
    .map(({ parts, label, detail, key }) => {
      const site = siteOf(parts);
      const [x, y] = [(site.x + site.width / 2) * across, (rows.length - site.y - site.height / 2) * up];
      const turned = site.width * across < site.height * up;
      const text = [label, detail].filter(Boolean).join(' ');
      const fits = text.length * 8 < (turned ? site.height * up : site.width * across);
      const covered =
        key === undefined &&
        patches.some(
          (other) =>
            other.key !== undefined &&
            other.parts.some(
              (part) =>
                part.x <= x / across &&
                x / across <= part.x + part.width &&
                part.y <= site.y &&
                site.y < part.y + part.height,
            ),
        );
      const shapes = partsOf(site).map(
        (part) =>
          html`<rect ${box(part)} ${key === undefined ? html`class="vacant"` : html`class="patch" fill="${colourOf(key)}"`}/>`,
      );
      const caption = html`<text class="${key === undefined ? 'label' : 'on-patch'}" transform="translate(${x} ${y})${turned && ' rotate(-90)'}">${fits ? text : label}</text>`;
      return html`<g><title>${text}</title>${shapes}${!covered && caption}</g>`;
    });
  return html`<svg class="floorplan" viewBox="0 0 ${WIDTH} ${rows.length * up}" role="img" aria-label="Floorplan"><rect class="die" width="100%" height="100%"/>${fabric}${drawn}</svg>
<p class="legend"><i class="logic"></i>logic <i class="bram"></i>BRAM <i class="dsp"></i>DSP <i class="die"></i>other</p>`;
}
