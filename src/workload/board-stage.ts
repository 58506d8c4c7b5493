import type { Catalogue } from '../board/catalogue.js';
import { lettersOf, wordsToMove } from '../board/fabric.js';
import { ReconfdError } from '../errors.js';
import type { Stage } from './stage.js';

/** Each module may go where it has an image. With a port speed in MB/s, times are in milliseconds. */
export async function boardStage(catalogue: Catalogue, portSpeed = Number.POSITIVE_INFINITY): Promise<Stage> {
  const msPerWord = 4 / (1000 * portSpeed);
  const needs = new Map<string, ReturnType<Stage['needsOf']>>();
  for (const [module, { images }] of catalogue.board.modules) {
    const loads = new Map<string | undefined, number>();
    let moveTime = 0;
    for (const socket of Object.keys(images)) {
      const image = await catalogue.image(catalogue.build(socket, module));
      loads.set(socket, image.stream.words.length * msPerWord);
      moveTime = Math.max(moveTime, wordsToMove(image) * msPerWord);
    }
    const sites = [...catalogue.fabric.sites.values()].filter(({ socket }) => loads.has(socket));
    const [first] = sites;
    if (first)
      needs.set(module, {
        width: first.width,
        height: first.height,
        sites,
        moveTime,
        loadTime: ({ socket }) => loads.get(socket)!,
      });
  }
  return {
    chip: catalogue.fabric.chip,
    letters: lettersOf(catalogue.board.geometry),
    sockets: [...catalogue.fabric.sites.values()],
    needsOf({ module }) {
      if (needs.has(module ?? '')) return needs.get(module!)!;
      const cause = module === undefined ? 'module is missing' : `the board has no image of ${JSON.stringify(module)}`;
      throw new ReconfdError('bad-file', `${cause}. It has: ${[...needs.keys()].join(', ')}.`);
    },
  };
}
