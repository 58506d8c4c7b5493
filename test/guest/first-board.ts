// The commands that docs/first-board.md gives for the board.
import { readFileSync } from 'node:fs';

const PAGE = 'docs/first-board.md';
const BOARD_HEADING = /^## .*On the board$/m;
/** The way to install without dpkg fetches reconfd's dependencies, and the guest has no network. */
const NEEDS_NETWORK = /^npm install/m;

/** Each `sh` block from the heading "On the board" to the end of the page. */
export function boardBlocks() {
  const [, rest] = readFileSync(PAGE, 'utf8').split(BOARD_HEADING);
  if (rest === undefined) throw new Error(`${PAGE} has no heading that matches ${BOARD_HEADING}.`);
  const blocks = [...rest.matchAll(/^```sh\n(.*?)^```/gms)].map(([, block]) => block.trim());
  return blocks.filter((block) => !NEEDS_NETWORK.test(block));
}
