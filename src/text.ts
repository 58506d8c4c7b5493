export function hex(value: number, digits = 8): string {
  return `0x${(value < 0 ? value >>> 0 : value).toString(16).padStart(digits, '0')}`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** To three figures. */
export function figure(value: number): string {
  return Math.abs(value) >= 1000 || Number.isInteger(value) ? value.toFixed(0) : value.toPrecision(3);
}

export function percent(share: number): string {
  return `${(100 * share).toFixed(1)}%`;
}

/** `a, b, c and 4 more`. */
export function someOf(names: readonly string[], most = 3): string {
  const rest = names.length - most;
  return names.slice(0, most).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

/** Decodes a file as editors save it: UTF-8 or UTF-16, with or without a BOM, with any line ending. */
export function decodeText(bytes: Uint8Array): string {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  if (!text.includes('\r')) return text;
  // One replacement over millions of lines would keep a string for each, which takes many times the text's size.
  const pieces = text.match(/.{1,65536}\r*\n?/gs) ?? [];
  return pieces.map((piece) => piece.split(/\r+\n?/).join('\n')).join('');
}

export function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** `[1, 2, 3, 7]` as `1-3,7`. The numbers must rise. */
export function formatRanges(numbers: readonly number[]): string {
  const ranges: [number, number][] = [];
  for (const value of numbers) {
    const last = ranges.at(-1);
    if (last && last[1] === value - 1) last[1] = value;
    else ranges.push([value, value]);
  }
  return ranges.map(([from, to]) => (from === to ? `${from}` : `${from}-${to}`)).join(',');
}

/** As many as a frame address has columns. */
const MOST_IN_RANGES = 1024;

/** The inverse of `formatRanges`, or undefined if the text is not of that form. */
export function parseRanges(text: string): number[] | undefined {
  const numbers: number[] = [];
  for (const range of text.split(/[,;]/)) {
    const match = /^\s*(\d{1,4})\s*(?:[-\u2013]\s*(\d{1,4})\s*)?$/.exec(range);
    if (!match) return undefined;
    const [from, to] = [Number(match[1]), Number(match[2] ?? match[1])];
    if (to < from || numbers.length + to - from >= MOST_IN_RANGES) return undefined;
    for (let value = from; value <= to; value++) numbers.push(value);
  }
  return numbers;
}
