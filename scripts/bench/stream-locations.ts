// Reads one .ll file in a process of its own, and prints how far the peak of its memory rose.
import { readLayout } from '../../src/board/layouts.js';
import { keepHeapSmall } from '../../src/cli/daemon/memory.js';
import { blankImage } from './synthetic.js';

keepHeapSmall();
const [file, block] = process.argv.slice(2) as [string, string];
const { frames } = blankImage(JSON.parse(block));
const [before, start] = [process.memoryUsage.rss(), performance.now()];
const { shape } = await readLayout(file, file, frames, {});
const extraMiB = (process.resourceUsage().maxRSS * 1024 - before) / 2 ** 20;
console.log(JSON.stringify({ extraMiB, seconds: (performance.now() - start) / 1000, bits: 32 * shape.words }));
