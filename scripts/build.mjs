// Bundles the command and the library into dist/. One bundle starts faster and idles smaller than a tree of modules.
import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { bundleOptions, embeddedParts } from './bundle.mjs';

rmSync('dist', { recursive: true, force: true });
await build({
  ...bundleOptions,
  entryPoints: { reconfd: 'src/cli/main.ts' },
  splitting: true,
  chunkNames: 'chunks/[name]-[hash]',
  outdir: 'dist',
});
await build({
  ...bundleOptions,
  entryPoints: ['src/index.ts'],
  outdir: 'dist',
  minifyWhitespace: false,
  minifySyntax: false,
  banner: {},
  packages: 'external',
  plugins: [embeddedParts],
});
chmodSync('dist/reconfd.js', 0o755);
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.types.json'], { stdio: 'inherit' });
writeFileSync('dist/.built', '');
