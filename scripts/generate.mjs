// Rewrites the files in schemas/ from the build. A test fails if they are out of date.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';

for (const [kind, file] of Object.entries({ board: 'board.schema.json', asyncapi: 'asyncapi.json' }))
  writeFileSync(`schemas/${file}`, execFileSync(process.execPath, ['dist/reconfd.js', 'schema', kind]));
