// Builds reconfd_<version>_<arch>.deb for each architecture that is named, or for both. Building needs the network and
// dpkg-deb. Installing needs only Node, and not even that if --node names a tarball of it to bundle.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { ARCHITECTURES, librariesOf } from './deb/binary.mjs';
import { Refusal, readNodeTarball } from './deb/node-tarball.mjs';

const USAGE = 'Usage: npm run deb -- [--node TARBALL] [--out DIR] [armhf] [arm64]';
/** Off the path, so that the system's own Node stays the one that other programs find. */
const NODE_FOLDER = 'usr/lib/reconfd/node';
/** All else is in the bundle. */
const UNBUNDLED = ['koffi', 'serialport', 'highs'];
const FILES = {
  dist: 'usr/lib/reconfd/dist',
  'boards/parts': 'usr/lib/reconfd/boards/parts',
  'systemd/make-password': 'usr/lib/reconfd/make-password',
  'systemd/reconfd.service': 'lib/systemd/system/reconfd.service',
  'systemd/reconfd.sysusers': 'usr/lib/sysusers.d/reconfd.conf',
  'systemd/reconfd.tmpfiles': 'usr/lib/tmpfiles.d/reconfd.conf',
  'drivers/udev/60-reconfd.rules': 'lib/udev/rules.d/60-reconfd.rules',
  ...Object.fromEntries(['postinst', 'prerm', 'postrm'].map((name) => [`scripts/deb/${name}`, `DEBIAN/${name}`])),
  ...Object.fromEntries(
    [
      'README.md',
      'LICENSE',
      'docs',
      'examples',
      'schemas',
      'mosquitto',
      'boards',
      'drivers/device-tree',
      'systemd/privileged.conf',
      'scripts/export-state.tcl',
    ].map((name) => [name, `usr/share/doc/reconfd/${name}`]),
  ),
};

const { version, description, engines } = JSON.parse(readFileSync('package.json', 'utf8'));
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
const oldestNode = engines.node.replace('>=', '');

/** @typedef {(path: string) => string} Locate Where a path of the package is staged. Its folder is made. */
/** @typedef {ReturnType<typeof readNodeTarball>} Node */

/** @type {(at: Locate, architecture: string) => void} */
function installUnbundled(at, architecture) {
  const dependencies = Object.fromEntries(UNBUNDLED.map((name) => [name, packages[`node_modules/${name}`].version]));
  writeFileSync(
    at('usr/lib/reconfd/package.json'),
    JSON.stringify({ name: 'reconfd', version, type: 'module', dependencies }),
  );
  const target = [`--cpu=${ARCHITECTURES[architecture].cpu}`, '--os=linux', '--libc=glibc'];
  execFileSync('npm', ['install', '--force', '--ignore-scripts', '--no-package-lock', '--loglevel=error', ...target], {
    cwd: at('usr/lib/reconfd'),
    stdio: ['ignore', 2, 2],
  });
  rmSync(at('usr/lib/reconfd/node_modules/.package-lock.json'), { force: true });
}

/**
 * The command names this Node in its first line. With no wrapper between, systemd's signals and watchdog reach it.
 * @type {(at: Locate, node: Node) => void}
 */
function bundleNode(at, { program, licence }) {
  writeFileSync(at(`${NODE_FOLDER}/bin/node`), program, { mode: 0o755 });
  writeFileSync(at(`${NODE_FOLDER}/LICENSE`), licence);
  const command = at('usr/lib/reconfd/dist/reconfd.js');
  writeFileSync(command, readFileSync(command, 'utf8').replace(/^#!.*/, `#!/${NODE_FOLDER}/bin/node`));
}

/** @type {(architecture: string, node: Node | undefined) => string} */
function controlFile(architecture, node) {
  const control = {
    Package: 'reconfd',
    Version: version,
    Architecture: architecture,
    Section: 'embedded',
    Priority: 'optional',
    Maintainer: 'The reconfd authors',
    // koffi's needs are left out, since a board that cannot meet them can use the other FFI package.
    Depends: ['passwd', ...(node ? librariesOf(node.program) : [])].join(', '),
    // Boards often have Node from a tarball, which dpkg cannot see.
    ...(node ? {} : { Recommends: `nodejs (>= ${oldestNode})` }),
    Description: node ? `${description}\n It has its own copy of Node ${node.version}.` : description,
  };
  return Object.entries(control)
    .map(([key, value]) => `${key}: ${value}\n`)
    .join('');
}

/** @type {(architecture: string, node: Node | undefined, out: string) => void} */
function buildPackage(architecture, node, out) {
  const root = mkdtempSync(join(tmpdir(), 'reconfd-deb-'));
  /** @type {Locate} */
  const at = (path) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    return join(root, path);
  };
  try {
    for (const [from, to] of Object.entries(FILES)) cpSync(from, at(to), { recursive: true });
    installUnbundled(at, architecture);
    if (node) bundleNode(at, node);
    symlinkSync('../lib/reconfd/dist/reconfd.js', at('usr/bin/reconfd'));
    writeFileSync(at('DEBIAN/control'), controlFile(architecture, node));
    execFileSync('chmod', ['-R', 'go+rX,go-w', root]);
    mkdirSync(out, { recursive: true });
    const file = resolve(out, `reconfd_${version}_${architecture}.deb`);
    // The dpkg of older boards cannot read zstd.
    execFileSync('dpkg-deb', ['--root-owner-group', '-Zgzip', '-z6', '--build', root, file], { stdio: 'inherit' });
  } finally {
    rmSync(root, { recursive: true });
  }
}

function main() {
  const { values, positionals } = parseArgs({
    options: { out: { type: 'string', default: '.' }, node: { type: 'string' } },
    allowPositionals: true,
  });
  const unknown = positionals.find((name) => !Object.hasOwn(ARCHITECTURES, name));
  if (unknown !== undefined) throw new Refusal(`${unknown} is not an architecture. ${USAGE}`);
  if (values.node !== undefined) {
    // npm runs a script in the checkout's top folder, wherever it was typed.
    const node = readNodeTarball(resolve(process.env.INIT_CWD ?? '.', values.node), positionals, oldestNode);
    buildPackage(node.architecture, node, values.out);
    return;
  }
  for (const architecture of positionals.length > 0 ? positionals : Object.keys(ARCHITECTURES))
    buildPackage(architecture, undefined, values.out);
}

try {
  main();
} catch (error) {
  const misuse = error.code?.startsWith('ERR_PARSE_ARGS');
  if (!misuse && !(error instanceof Refusal)) throw error;
  console.error(misuse ? `${error.message}\n${USAGE}` : error.message);
  process.exitCode = 1;
}
