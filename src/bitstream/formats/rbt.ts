// The .rbt form: a few header lines, then one word a line in 0 and 1.
import { ReconfdError } from '../../errors.js';
import { decodeText } from '../../text.js';
import type { Header } from './bit-header.js';

const WORD = /^[01]{32}$/;

export function isRbt(file: Uint8Array): boolean {
  return /^\s*Xilinx ASCII Bitstream|^[ \t]*[01]{32}[ \t]*$/im.test(decodeText(file.subarray(0, 2048)));
}

export function readRbt(file: Uint8Array): { header: Header; words: Uint32Array } {
  const text = decodeText(file);
  const fields = new Map<string, string>();
  const words = new Uint32Array(Math.ceil(text.length / 33));
  let count = 0;
  for (let at = 0, number = 1; at < text.length; number++) {
    const newline = text.indexOf('\n', at);
    const end = newline < 0 ? text.length : newline;
    const line = text.slice(at, end).trim();
    at = end + 1;
    if (WORD.test(line)) {
      words[count++] = Number.parseInt(line, 2);
    } else if (count === 0) {
      const colon = line.indexOf(':');
      if (colon > 0) fields.set(line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim());
    } else if (line !== '' && line !== '\x1a') {
      const cause = at >= text.length ? 'is truncated' : 'is damaged';
      throw new ReconfdError('bad-bitstream', `${cause}: line ${number} is not a word of 32 binary digits.`);
    }
  }
  const promised = Number(fields.get('bits'));
  if (promised > count * 32) {
    throw new ReconfdError(
      'bad-bitstream',
      `is truncated: its header promises ${promised} bits and ${count * 32} follow.`,
    );
  }
  const field = (name: string): string => (fields.get(name) ?? '').replace(/\p{Cc}/gu, '');
  const header = { design: field('design name'), part: field('part'), date: field('date'), time: '' };
  return { header, words: words.subarray(0, count) };
}

function linesOf(words: Uint32Array): string[] {
  return Array.from(words, (word) => word.toString(2).padStart(32, '0'));
}

/** Keeps the file's header lines and its kind of line ending. */
export function replaceRbtWords(file: Buffer, words: Uint32Array): Buffer {
  const text = decodeText(file);
  const head = text
    .slice(0, text.search(/^[ \t]*[01]{32}[ \t]*$/m))
    .replace(/^(Bits:\s*)\d+/im, (_, label: string) => label + words.length * 32);
  const replaced = `${head}${linesOf(words).join('\n')}\n`;
  return Buffer.from(file.includes('\r') ? replaced.replaceAll('\n', '\r\n') : replaced);
}

export function writeRbt(header: Header, words: Uint32Array): Buffer {
  const head = [
    'Xilinx ASCII Bitstream',
    'Created by reconfd',
    `Design name: \t${header.design}`,
    `Part:        \t${header.part}`,
    `Date:        \t${header.date} ${header.time}`,
    `Bits:        \t${words.length * 32}`,
  ];
  return Buffer.from(`${[...head, ...linesOf(words)].join('\n')}\n`);
}
