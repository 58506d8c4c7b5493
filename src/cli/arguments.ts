import { InvalidArgumentError } from 'commander';
import { Control } from '../socket/status.js';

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

export function controlWord(text: string): number {
  const named = { shutdown: Control.SHUTDOWN, restart: Control.RESTART, proceed: Control.PROCEED };
  return new Map(Object.entries(named)).get(text.toLowerCase()) ?? word(text);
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
