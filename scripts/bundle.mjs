/** @type {import('esbuild').BuildOptions} */
export const bundleOptions = {
  bundle: true,
  platform: 'node',
  target: 'node20.11',
  format: 'esm',
  minifyWhitespace: true,
  minifySyntax: true,
  // Native packages are loaded from node_modules, and only by the drivers that use them.
  external: ['koffi', 'serialport', '@2060.io/ffi-napi', '@2060.io/ref-napi'],
  logLevel: 'warning',
  // The bundled CommonJS packages need `require` for Node's own modules.
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
};
