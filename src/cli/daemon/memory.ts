// Boards have little memory, and V8's defaults are for desktops.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/**
 * Stops the young generation from growing to 32 MiB, and bounds the optimiser's working memory, which malloc never gives
 * back. Until `endStartUp` it also collects eagerly, and makes no baseline machine code for what runs only at the start.
 * Call it before loading the daemon's code.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--optimize-for-size');
  setFlagsFromString('--no-sparkplug');
}

/**
 * Frees the files read during start-up, since an idle daemon allocates too little to cause a collection. Eager collection
 * ends here: it would slow the checking of a large partial by a fifth.
 */
export function endStartUp(): void {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc(); gc()');
  setFlagsFromString('--no-optimize-for-size');
  setFlagsFromString('--sparkplug');
}
