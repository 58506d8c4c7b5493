import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // The guest has a command of its own: npm run test:guest.
    exclude: ['test/guest/**'],
    setupFiles: ['test/support/setup.ts'],
    // Generous, because they only catch hangs: no test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 5 } },
  },
});
