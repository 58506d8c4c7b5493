// What scripts/export-state.tcl writes: which cell of the netlist is at which site.
import { ReconfdError } from '../errors.js';

export interface CellMap {
  /** The module's instance in the design. */
  readonly instance: string | undefined;
  /** Cell names, by `SITE` for a BRAM and by `SITE/BEL` within a slice, where a LUT's BEL is its letter. */
  readonly cells: ReadonlyMap<string, string>;
}

/** Each line is `instance NAME`, or a site, a BEL and a cell. Errors are worded without a subject. */
export function parseCellMap(text: string): CellMap {
  let instance: string | undefined;
  const cells = new Map<string, string[]>();
  text.split('\n').forEach((line, at) => {
    if (/^\s*(#|$)/.test(line)) return;
    const named = /^\s*instance[\s,;]+([^\s,;]+)[\s,;]*$/i.exec(line);
    const [, site = '', bel = '', cell] =
      /^\s*(\w+_X\d+Y\d+)[\s,;]+([\w.]+)[\s,;]+([^\s,;]+)[\s,;]*$/i.exec(line) ?? [];
    if (named) instance = named[1];
    else if (cell === undefined) throw new ReconfdError('bad-file', `line ${at + 1} is not a site, a BEL and a cell.`);
    else {
      const key = (
        /^SLICE/i.test(site) ? `${site}/${bel.replace(/^.*\./, '').replace(/^([A-H])[56]LUT$/i, '$1')}` : site
      ).toUpperCase();
      cells.set(key, [...(cells.get(key) ?? []), cell]);
    }
  });
  const local = (name: string): string =>
    instance && name.startsWith(`${instance}/`) ? name.slice(instance.length + 1) : name;
  // Two cells may share a LUT. They can move only together.
  return { instance, cells: new Map([...cells].map(([key, names]) => [key, names.map(local).sort().join('+')])) };
}

/** The BEL that an .ll file means by a latch: AQ is AFF, AQ2 is AFF2, and AMUX is A5FF. */
export function belOf(latch: string): string {
  return latch.replace(/^([A-H])MUX$/, (_, letter) => `${letter}5FF`).replace(/^([A-H])Q(2?)$/, '$1FF$2');
}
