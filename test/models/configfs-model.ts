// The vendor kernel's configfs items for device-tree overlays.
import { dirname } from 'node:path';
import type { ModelBoard } from './model-board.js';

export const OVERLAYS = '/sys/kernel/config/device-tree/overlays';

/**
 * `apply` stands for the kernel's overlay code, and says whether it took the overlay. configfs lists its items
 * newest first, or in later kernels oldest first.
 */
export function addConfigfs(
  board: ModelBoard,
  apply: (overlay: Buffer, folder: string) => boolean,
  newestFirst = true,
): void {
  const { listUnsorted } = board.system;
  board.system.listUnsorted = async (path) => {
    const oldestFirst = await listUnsorted(path);
    return newestFirst ? oldestFirst.reverse() : oldestFirst;
  };
  board.vol.mkdirSync(OVERLAYS, { recursive: true });
  board.onMkdir.push((folder) => {
    if (dirname(folder) !== OVERLAYS) return;
    board.put(`${folder}/status`, 'unapplied');
    board.put(`${folder}/path`, '');
    board.attributes.set(`${folder}/path`, (name) => {
      // The status reads "applied" after a failure too.
      board.put(`${folder}/status`, 'applied');
      if (apply(board.vol.readFileSync(`/lib/firmware/${name}`) as Buffer, folder)) board.put(`${folder}/path`, name);
    });
  });
}
