import { formatFault } from '../../board/board.js';
import { checkBoard } from '../../board/check/check.js';
import { capFaults, countFaults } from '../../board/faults.js';
import { plural } from '../../text.js';
import { show, warn } from '../output.js';

export async function checkFile({ board, json }: { board: string; json?: boolean }): Promise<void> {
  const { faults: found, ...counts } = await checkBoard(board);
  const errors = countFaults(found.filter(({ severity }) => severity === 'error'));
  const faults = capFaults(found);
  for (const fault of faults) warn(formatFault(board, fault));
  const result = { ok: errors === 0, ...counts, faults: faults.map((fault) => ({ file: board, ...fault })) };
  show(result, json, ({ sockets, modules, images, doubtful }) => {
    if (errors > 0) return `${plural(errors, 'fault')}.`;
    if (doubtful) return `Doubtful: ${doubtful} of ${plural(images, 'image')} may be for another static design.`;
    return `Sound: ${plural(sockets, 'socket')}, ${plural(modules, 'module')}, ${plural(images, 'image')}.`;
  });
  if (errors > 0) process.exitCode = 1;
}
