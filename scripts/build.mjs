// Bundles the command and the library into dist/. One bundle starts faster and idles smaller than a tree of modules.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { bundleOptions, embeddedParts } from './bundle.mjs';

rmSync('dist', { recursive: true, force: true });
await build({
  ...bundleOptions,
  entryPoints: { main: 'src/cli/main.ts' },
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
// An old Node would fail to parse the bundle, and print it. So the command checks first, and only then imports it.
const check = readFileSync('scripts/check-node.cjs', 'utf8');
writeFileSync('dist/reconfd.js', `#!/usr/bin/env node\n${check}import('./main.js');\n`, { mode: 0o755 });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.types.json'], { stdio: 'inherit' });
writeFileSync('dist/.built', '');
