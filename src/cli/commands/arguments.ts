// Parsers of what is typed on the command line.
import { InvalidArgumentError } from 'commander';
import { Control } from '../../socket/status.js';

const MAX_SIDE = 4096;
const MAX_COUNT = 1_000_000;

/** Decimal or hexadecimal. */
export function wholeNumber(text: string): number {
  if (!/^(0x[\da-f]+|\d+)$/i.test(text)) throw new InvalidArgumentError('Give a whole number, such as 12 or 0x0c.');
  return Number(text);
}

export function positiveNumber(text: string): number {
  const value = Number(text);
  if (!(value > 0 && value <= 1_000_000)) throw new InvalidArgumentError('Give a number above 0, up to 1000000.');
  return value;
}

export function tcpPort(text: string): number {
  const port = wholeNumber(text);
  if (port > 65535) throw new InvalidArgumentError('Give a port from 0 to 65535.');
  return port;
}

const CONTROL_WORDS = new Map(
  Object.entries({ shutdown: Control.SHUTDOWN, restart: Control.RESTART, proceed: Control.PROCEED }),
);

export function controlWord(text: string): number {
  return CONTROL_WORDS.get(text.toLowerCase()) ?? word(text);
}

export function word(text: string): number {
  const value = wholeNumber(text);
  if (value > 0xffffffff) throw new InvalidArgumentError('Give a number that fits 32 bits.');
  return value;
}

export function anyNumber(text: string): number {
  if (text.trim() === '' || !Number.isFinite(Number(text)))
    throw new InvalidArgumentError(`"${text}" is not a number.`);
  return Number(text);
}

/** For an option that may be given several times. */
export function collect(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

export function gridSize(text: string): [number, number] {
  const [, width = 0, height = 0] = (/^\s*(\d+)\s*[x\u00d7]\s*(\d+)\s*$/i.exec(text) ?? []).map(Number);
  if (Math.min(width, height) < 1 || Math.max(width, height) > MAX_SIDE)
    throw new InvalidArgumentError(`Give a width and a height of 1 to ${MAX_SIDE}, such as 64x64.`);
  return [width, height];
}

export function count(text: string): number {
  const value = wholeNumber(text);
  if (value < 1 || value > MAX_COUNT) throw new InvalidArgumentError(`Give a number from 1 to ${MAX_COUNT}.`);
  return value;
}

export function integer(text: string): number {
  if (!/^[+-]?\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number, such as 2 or -1.');
  return Number(text);
}

export function time(text: string): number {
  if (anyNumber(text) < 0) throw new InvalidArgumentError('Give a time of 0 or more.');
  return Number(text);
}

export function columnKinds(text: string): string {
  if (!/^[CBD]+$/i.test(text))
    throw new InvalidArgumentError('Give C for logic, B for BRAM and D for DSP, such as CCBCCD.');
  return text.toUpperCase();
}

/** Names with commas, in an option that may be given several times. */
export function nameList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(',').map((name) => name.trim().toLowerCase())];
}
