import { defineConfig } from 'vitest/config';
import { settings } from '../../vitest.config.mjs';

export default defineConfig({ test: { ...settings, include: ['test/system/*.test.ts'] } });
