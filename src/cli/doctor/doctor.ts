import { requireBoard } from '../../board/board.js';
import { linux } from '../../device/linux/system.js';
import { show, table } from '../output.js';
import type { Finding } from './checklist.js';
import { checkMachine } from './checks.js';

function rowsOf({ result, check, detail, mend }: Finding): string[][] {
  const row = [result, check, detail];
  return mend ? [row, ['', '', `Mend: ${mend}`]] : [row];
}

export async function doctor(options: { board?: string; root: string; json?: boolean }): Promise<void> {
  const board = options.board === undefined ? undefined : await requireBoard(options.board);
  const findings = await checkMachine(linux(options.root), board);
  const ok = findings.every(({ result }) => result !== 'failed');
  show({ ok, findings }, options.json, () => table(findings.flatMap(rowsOf)));
  if (!ok) process.exitCode = 1;
}
