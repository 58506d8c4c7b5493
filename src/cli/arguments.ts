import { InvalidArgumentError } from 'commander';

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
