// Installs and builds if either is out of date, so that `npm start` and `npm test` work on a fresh clone.
import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** @type {(path: string) => number} */
const changed = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** @type {(folder: string) => string[]} */
const tree = (folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name));

/** @type {(command: string) => unknown} */
const run = (command) => execSync(command, { stdio: ['ignore', 2, 2] });

if (changed('node_modules/.package-lock.json') < changed('package-lock.json') || !changed('node_modules/esbuild')) {
  run('npm ci --include=dev --ignore-scripts');
}
const inputs = ['package.json', 'package-lock.json', ...['src', 'boards', 'scripts'].flatMap(tree)];
if (inputs.some((path) => changed(path) > changed('dist/.built'))) run('npm run --silent build');
