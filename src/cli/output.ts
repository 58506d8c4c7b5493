import { fstatSync, writeFileSync } from 'node:fs';
import { errnoOf } from '../errors.js';

/** Exit status 2. */
export class UsageError extends Error {}

/** Names come from users and from other nodes, and must not drive the terminal. The escapes are JSON's too. */
function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Output that is lost fails the command, unless its reader has left, as `head` does. */
export function reportOutputErrors(): void {
  process.stdout.once('error', (error: Error) => {
    if (errnoOf(error) === 'EPIPE') return;
    warn(`The output cannot be written: ${errnoOf(error) === 'ENOSPC' ? 'the disk is full' : error.message}.`);
    process.exitCode = 1;
  });
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
}

export function print(text: string): void {
  const { stdout } = process;
  if (!fstatSync(stdout.fd).isFile()) {
    stdout.write(text);
    return;
  }
  // Node's stream would take no notice if the disk had room for only part of the text.
  try {
    writeFileSync(stdout.fd, text);
  } catch (error) {
    stdout.emit('error', error);
  }
}

export function say(text: string): void {
  print(`${printable(text)}\n`);
}

export function warn(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** Prints a result as one JSON value, or for people. */
export function show<T>(result: T, json: boolean | undefined, describe: (result: T) => string): void {
  say(json ? JSON.stringify(result, null, 2) : describe(result));
}

const NARROWEST = 24;

/** On a terminal, a last column that is too long goes on under itself. */
export function table(
  rows: readonly (readonly string[])[],
  columns = process.stdout.columns ?? Number.POSITIVE_INFINITY,
): string {
  const widths: number[] = [];
  for (const row of rows) for (const [at, cell] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, cell.length);
  const indent = widths.slice(0, -1).reduce((sum, width) => sum + width + 2, 0);
  const room = columns - indent;
  const folded = (text: string): string =>
    text.length <= room || room < NARROWEST
      ? text
      : text.replace(new RegExp(`(?=.{${room + 1}})(.{1,${room}}) `, 'g'), `$1\n${' '.repeat(indent)}`);
  return rows
    .map((row) =>
      row
        .map((cell, at) => (at === widths.length - 1 ? folded(cell) : cell.padEnd(widths[at]!)))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** To three figures. */
export const figure = (value: number): string =>
  Math.abs(value) >= 1000 || Number.isInteger(value) ? value.toFixed(0) : value.toPrecision(3);

/** One line for each field of an object. */
export function fields(result: unknown): string {
  return table(
    Object.entries(result as object).map(([key, value]) => [
      key,
      typeof value === 'string' ? value : JSON.stringify(value),
    ]),
  );
}
