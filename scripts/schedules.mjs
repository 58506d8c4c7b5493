// Runs many schedules of the fleet simulation, on every core, or traces one.
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';

const USAGE = 'Usage: npm run schedules -- COUNT [FIRST_SEED], or npm run schedules -- --trace SEED';
const BUNDLE = resolve('node_modules/.cache/reconfd-schedules/schedule.mjs');
const BATCH = 50;

const simulation = () => import(pathToFileURL(BUNDLE).href);

async function bundle() {
  const [{ build }, { bundleOptions }] = [await import('esbuild'), await import('./bundle.mjs')];
  // Whitespace stays, so that a stack in a trace can be read.
  await build({
    ...bundleOptions,
    minifyWhitespace: false,
    entryPoints: ['test/simulation/schedule.ts'],
    outfile: BUNDLE,
  });
}

async function trace(seed) {
  const { runSchedule } = await simulation();
  const { faults } = await runSchedule(seed, { trace: console.log });
  return faults.length === 0;
}

/** Each worker takes the next batch of seeds, until there is none or a schedule has failed. */
async function run(count, first) {
  const [totals, failures] = [new Map(), []];
  let next = first;
  const work = () =>
    new Promise((done, fail) => {
      const worker = new Worker(new URL(import.meta.url));
      const feed = () => {
        const size = Math.min(BATCH, first + count - next);
        if (size === 0 || failures.length > 0) return done(worker.terminate());
        if (process.stderr.isTTY) process.stderr.write(`Seed ${next}\r`);
        worker.postMessage([next, size]);
        next += size;
      };
      worker.on('error', fail).on('message', ({ counts, failure }) => {
        for (const [what, times] of Object.entries(counts)) totals.set(what, (totals.get(what) ?? 0) + times);
        if (failure) failures.push(failure);
        feed();
      });
      feed();
    });
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  for (const what of [...totals.keys()].sort()) console.log(`${String(totals.get(what)).padStart(10)}  ${what}`);
  for (const { seed, faults } of failures)
    console.log(`Seed ${seed} fails: ${faults.join('; ')}\nTrace it with: npm run schedules -- --trace ${seed}`);
  if (failures.length > 0) return false;
  const { user, system } = process.cpuUsage();
  const each = ((user + system) / 1000 / count).toFixed(1);
  console.log(`Seeds ${first} to ${first + count - 1} pass, at ${each} ms of CPU each.`);
  return true;
}

async function main(args) {
  const tracing = args[0] === '--trace';
  const numbers = args.slice(tracing ? 1 : 0).map(Number);
  const isValid = numbers.every((it) => Number.isInteger(it) && it > 0);
  if (!isValid || numbers.length < 1 || numbers.length > (tracing ? 1 : 2)) {
    console.error(USAGE);
    return 2;
  }
  await bundle();
  const passed = tracing ? await trace(numbers[0]) : await run(numbers[0], numbers[1] ?? 1);
  return passed ? 0 : 1;
}

if (isMainThread) process.exitCode = await main(process.argv.slice(2));
else {
  const { runSchedules } = await simulation();
  parentPort.on('message', async ([first, count]) => parentPort.postMessage(await runSchedules(first, count)));
}
