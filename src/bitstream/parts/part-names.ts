/** Without the grade: commercial (xc), automotive (xa) or defence (xq). A .bit header often leaves it out. */
function bare(name: string): string {
  return name
    .trim()
    .toLowerCase()
    .replace(/^x(c|a|qr?)/, '');
}

/** Whether `name` is the part, in any case and grade, with or without a package and a speed grade. */
export function namesPart(name: string, part: string): boolean {
  return bare(name).startsWith(bare(part)) && !/^\d/.test(bare(name).slice(bare(part).length));
}

/** The part that `name` fits best: `xc5vlx50tff665` is an xc5vlx50t, though it also begins with xc5vlx50. */
export function findByName<T extends { readonly part: string }>(parts: readonly T[], name: string): T | undefined {
  const fitting = parts.filter(({ part }) => namesPart(name, part));
  const longest = Math.max(...fitting.map(({ part }) => bare(part).length));
  const best = fitting.filter(({ part }) => bare(part).length === longest);
  return best.find(({ part }) => name.trim().toLowerCase().startsWith(part)) ?? best[0];
}

export type Soc = 'zynq' | 'zynqmp';

/** The processor that a part has beside its fabric, if any. */
export function processorOf(part: string): Soc | undefined {
  if (bare(part).startsWith('7z')) return 'zynq';
  return /^(zu|k2\d)/.test(bare(part)) ? 'zynqmp' : undefined;
}
