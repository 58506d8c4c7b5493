import { requireBoard } from '../../board/board.js';
import { linux } from '../../device/linux/system.js';
import { show, table } from '../output.js';
import { examine } from './examine.js';

export async function doctor(options: { board?: string; root: string; json?: boolean }): Promise<void> {
  const findings = await examine(
    linux(options.root),
    options.board === undefined ? undefined : await requireBoard(options.board),
  );
  const ok = findings.every(({ result }) => result !== 'failed');
  show({ ok, findings }, options.json, () =>
    table(
      findings.flatMap(({ result, check, detail, mend }) => [
        [result, check, detail],
        ...(mend ? [['', '', `Mend: ${mend}`]] : []),
      ]),
    ),
  );
  if (!ok) process.exitCode = 1;
}
