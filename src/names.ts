import * as z from 'zod';

/** Names of nodes, sockets and modules become topic levels and file names, so they hold nothing special to either. */
export const nameSchema = z
  .string()
  .refine((name) => /^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.-]{0,127}$/u.test(name) && !name.includes('..'), {
    error: ({ input }) =>
      `${JSON.stringify(String(input).slice(0, 140))} is not a valid name: use up to 128 letters, digits, "_", "-" and ".", ` +
      'starting with a letter or digit, with no "/", "+", "#" or ".."',
  });

/** The nearest valid name, which may be empty. */
export function toName(text: string): string {
  return text
    .replace(/[^\p{L}\p{M}\p{N}_-]+/gu, '_')
    .replace(/^[^\p{L}\p{N}]+|_+$/gu, '')
    .slice(0, 120);
}
