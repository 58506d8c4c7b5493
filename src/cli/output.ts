import { fstatSync, writeFileSync } from 'node:fs';
import { errnoOf } from '../errors.js';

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

/** Breaks a text at spaces into lines of at most `room` characters, and indents all but the first. */
function fold(text: string, room: number, indent: number): string {
  if (text.length <= room || room < NARROWEST) return text;
  const fullLine = new RegExp(`(?=.{${room + 1}})(.{1,${room}}) `, 'g');
  return text.replace(fullLine, `$1\n${' '.repeat(indent)}`);
}

/** On a terminal, a last column that is too long goes on under itself. */
export function table(
  rows: readonly (readonly string[])[],
  columns = process.stdout.columns ?? Number.POSITIVE_INFINITY,
): string {
  const widths: number[] = [];
  for (const row of rows) for (const [at, cell] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, cell.length);
  const indent = widths.slice(0, -1).reduce((sum, width) => sum + width + 2, 0);
  const layOut = (cell: string, at: number): string =>
    at === widths.length - 1 ? fold(cell, columns - indent, indent) : cell.padEnd(widths[at] ?? 0);
  return rows.map((row) => row.map(layOut).join('  ').trimEnd()).join('\n');
}

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** One line for each field of an object. */
export function fields(result: object): string {
  return table(Object.entries(result).map(([key, value]) => [key, textOf(value)]));
}
