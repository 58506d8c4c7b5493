/**
 * mqtt loads its WebSocket and SOCKS transports, and through them Node's HTTP stack, for every connection. This
 * defers each to its first use.
 * @type {import('esbuild').Plugin}
 */
const lazyTransports = {
  name: 'lazy-transports',
  setup(build) {
    build.onResolve({ filter: /^(ws|socks)$/, namespace: 'file' }, ({ path, resolveDir }) => ({
      path,
      namespace: 'lazy',
      pluginData: resolveDir,
    }));
    build.onLoad({ filter: /./, namespace: 'lazy' }, ({ path, pluginData }) => {
      const getter =
        path === 'ws'
          ? "get default() { return require('ws'); }"
          : "get SocksClient() { return require('socks').SocksClient; }";
      return { contents: `module.exports = { __esModule: true, ${getter} };`, resolveDir: pluginData };
    });
  },
};

/**
 * Puts the tables of boards/parts inside a bundle, each still built on first use. The library has them so, because a
 * program may bundle it in turn.
 * @type {import('esbuild').Plugin}
 */
export const embeddedParts = {
  name: 'embedded-parts',
  setup(build) {
    build.onLoad({ filter: /bitstream.part-files\.ts$/ }, () => ({
      contents: "export const readPartFile = (name) => require('../../boards/parts/' + name + '.json');",
    }));
  },
};

/** @type {import('esbuild').BuildOptions} */
export const bundleOptions = {
  bundle: true,
  platform: 'node',
  target: 'node20.11',
  format: 'esm',
  minifyWhitespace: true,
  minifySyntax: true,
  // Native and WebAssembly packages are loaded from node_modules, and only by the code that uses them.
  external: ['highs', 'koffi', 'serialport', '@2060.io/ffi-napi', '@2060.io/ref-napi'],
  logLevel: 'warning',
  plugins: [lazyTransports],
  // The bundled CommonJS packages need `require` for Node's own modules.
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
};
