// Bundles the benchmarks as the product is bundled, and runs those named on the command line, or all.
import { execFileSync } from 'node:child_process';
import { build } from 'esbuild';
import { bundleOptions, embeddedParts } from './bundle.mjs';

const outdir = 'node_modules/.cache/reconfd-bench';
await build({
  ...bundleOptions,
  entryPoints: [
    'scripts/bench/main.ts',
    'scripts/bench/echo.ts',
    'scripts/bench/modelled.ts',
    'scripts/bench/poll-status.ts',
    'scripts/bench/stream-locations.ts',
  ],
  plugins: [...bundleOptions.plugins, embeddedParts],
  outdir,
  outExtension: { '.js': '.mjs' },
});
execFileSync(process.execPath, [`${outdir}/main.mjs`, ...process.argv.slice(2)], { stdio: 'inherit' });
