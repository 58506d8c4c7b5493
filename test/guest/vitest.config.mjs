import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/guest/*.test.ts'],
    reporters: ['verbose'],
    // These only catch hangs. The first hook builds a kernel, and a command takes seconds in the guest.
    testTimeout: 600_000,
    hookTimeout: 3_600_000,
    expect: { poll: { timeout: 120_000, interval: 500 } },
  },
});
