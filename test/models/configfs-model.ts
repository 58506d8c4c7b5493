// The vendor kernel's configfs items for device-tree overlays.
import { dirname } from 'node:path';
import type { ModelBoard } from './model-board.js';

export const OVERLAYS = '/sys/kernel/config/device-tree/overlays';

/** `apply` stands for the kernel's overlay code, and says whether it took the overlay. */
export function addConfigfs(board: ModelBoard, apply: (overlay: Buffer, folder: string) => boolean): void {
  let seconds = 0;
  board.vol.mkdirSync(OVERLAYS, { recursive: true });
  board.onMkdir.push((folder) => {
    if (dirname(folder) !== OVERLAYS) return;
    board.put(`${folder}/status`, 'unapplied');
    board.put(`${folder}/path`, '');
    board.vol.utimesSync(folder, ++seconds, seconds);
    board.attributes.set(`${folder}/path`, (name) => {
      // The status reads "applied" after a failure too.
      board.put(`${folder}/status`, 'applied');
      if (apply(board.vol.readFileSync(`/lib/firmware/${name}`) as Buffer, folder)) board.put(`${folder}/path`, name);
    });
  });
}
