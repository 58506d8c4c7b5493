// What a read through an HWICAP must respect, whether its registers are reached through UIO or through the agent.
import { ReconfdError } from '../errors.js';
import { hex } from '../text.js';

export const SMALLEST_READ_FIFO = 128;

/**
 * The longest read that is safe however late software comes for its words. The core stops storing four words short of
 * a full FIFO, and unless it is built to stop the ICAP's clock, what the ICAP gives after that is lost.
 */
export function safeReadWords(fifoDepth: number): number {
  return fifoDepth - 8;
}

/** An ICAP with nothing to give drives ones above a status byte, and the AXI core stores that as it would data. */
export function isIdleOutput(word: number): boolean {
  return word >>> 8 === 0xffffff;
}

/** Refuses a conversation in which the read of a register, which is a single word, went unanswered. */
export function requireAnswered(answers: Uint32Array[]): Uint32Array[] {
  const idle = answers.find((words) => words.length === 1 && isIdleOutput(words[0]!));
  if (idle) throw new ReconfdError('timeout', `The ICAP gave no read data, only its idle output ${hex(idle[0]!)}.`);
  return answers;
}
