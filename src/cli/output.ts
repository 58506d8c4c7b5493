/** Exit status 2. */
export class UsageError extends Error {}

export function say(text: string): void {
  process.stdout.write(`${text}\n`);
}

export function warn(text: string): void {
  process.stderr.write(`${text}\n`);
}

/** Prints a result as one JSON value, or for people. */
export function show<T>(result: T, json: boolean | undefined, describe: (result: T) => string): void {
  say(json ? JSON.stringify(result, null, 2) : describe(result));
}

export function table(rows: readonly (readonly string[])[]): string {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(width(column)))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** One line for each field of an object. */
export function fields(result: unknown): string {
  return table(
    Object.entries(result as object).map(([key, value]) => [
      key,
      typeof value === 'string' ? value : JSON.stringify(value),
    ]),
  );
}
