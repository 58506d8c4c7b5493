// Boards have little memory, and V8's defaults are for desktops.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/**
 * Keeps the heap tight and its young generation from growing to 32 MiB, and bounds the optimiser's working memory, which
 * malloc never gives back. Call it before loading the daemon's code.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
  setFlagsFromString('--optimize-for-size');
  setFlagsFromString('--semi-space-growth-factor=1');
}

/** Frees the files read during start-up now. An idle daemon allocates too little to cause a collection. */
export function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc(); gc()');
}
