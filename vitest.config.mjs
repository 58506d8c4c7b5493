import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export const settings = {
  setupFiles: ['test/support/setup.ts'],
  // A worker keeps its modules, and what V8 has compiled of them, from one file to the next.
  isolate: false,
  restoreMocks: true,
  // Many tests wait for a process or a timer, so it takes more workers than cores to keep the cores busy.
  maxWorkers: availableParallelism() + 1,
  // No test leaves this machine, and reading a bundle of authorities would double the time that each Node takes to start.
  env: { NODE_EXTRA_CA_CERTS: '' },
  // Generous, because they only catch hangs: no test measures speed.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 30_000, interval: 5 } },
};

export default defineConfig({
  test: {
    ...settings,
    include: ['test/**/*.test.ts'],
    // These have commands of their own: npm run test:system and npm run test:guest.
    exclude: ['test/system/**', 'test/guest/**'],
  },
});
