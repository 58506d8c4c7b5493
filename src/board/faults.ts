export interface Fault {
  readonly line: number;
  readonly message: string;
  /** A warning stops nothing. */
  readonly severity: 'error' | 'warning';
  /** Set on the last entry of a list that was cut short: how many faults it stands for. */
  readonly omitted?: number;
}

export const MAX_FAULTS_SHOWN = 100;

export function countFaults(faults: readonly Fault[]): number {
  return faults.reduce((sum, { omitted = 1 }) => sum + omitted, 0);
}

/** Keeps the faults nearest the top of the file, and sums up the others in one entry. A list may be capped again. */
export function capFaults(faults: readonly Fault[]): Fault[] {
  if (faults.length <= MAX_FAULTS_SHOWN) return [...faults];
  const byLine = faults.toSorted((a, b) => a.line - b.line);
  const shown = new Set(byLine.filter(({ omitted }) => omitted === undefined).slice(0, MAX_FAULTS_SHOWN));
  const others = byLine.filter((fault) => !shown.has(fault));
  const omitted = countFaults(others);
  const summary: Fault = {
    line: others[0]!.line,
    message: `From here on, ${omitted} more ${omitted === 1 ? 'fault is' : 'faults are'} not shown.`,
    severity: others.some(({ severity }) => severity === 'error') ? 'error' : 'warning',
    omitted,
  };
  return [...shown, summary];
}
