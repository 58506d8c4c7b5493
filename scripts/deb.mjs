// Builds reconfd_<version>_<arch>.deb for each architecture that is named, or for both. Building needs the network and
// dpkg-deb. Installing needs only Node.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';

/** @type {Record<string, string>} */
const CPUS = { armhf: 'arm', arm64: 'arm64' };
/** All else is in the bundle. */
const UNBUNDLED = ['koffi', 'serialport', 'highs'];
const FILES = {
  dist: 'usr/lib/reconfd/dist',
  'boards/parts': 'usr/lib/reconfd/boards/parts',
  'systemd/reconfd.service': 'lib/systemd/system/reconfd.service',
  'systemd/reconfd.sysusers': 'usr/lib/sysusers.d/reconfd.conf',
  'systemd/reconfd.tmpfiles': 'usr/lib/tmpfiles.d/reconfd.conf',
  'drivers/udev/60-reconfd.rules': 'lib/udev/rules.d/60-reconfd.rules',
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

const POSTINST = `#!/bin/sh
set -e
[ "$1" = configure ] || exit 0
getent passwd reconfd >/dev/null || useradd --system --user-group --home-dir /var/lib/reconfd --shell /usr/sbin/nologin reconfd
install -d -o reconfd -g reconfd /lib/firmware/reconfd
install -d /etc/reconfd
if [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  udevadm control --reload && udevadm trigger || true
  systemctl try-restart reconfd
fi
command -v node >/dev/null || echo "reconfd needs Node 20.11 or later." >&2
`;
const PRERM = `#!/bin/sh
set -e
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then systemctl disable --now reconfd; fi
`;

const { values, positionals } = parseArgs({
  options: { out: { type: 'string', default: '.' } },
  allowPositionals: true,
});
const { version, description } = JSON.parse(readFileSync('package.json', 'utf8'));
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));

for (const architecture of positionals.length > 0 ? positionals : Object.keys(CPUS)) {
  if (!Object.hasOwn(CPUS, architecture))
    throw new Error(`Give ${Object.keys(CPUS).join(' or ')}, not ${architecture}.`);
  const root = mkdtempSync(join(tmpdir(), 'reconfd-deb-'));
  /** @type {(path: string) => string} */
  const at = (path) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    return join(root, path);
  };
  try {
    for (const [from, to] of Object.entries(FILES)) cpSync(from, at(to), { recursive: true });
    const dependencies = Object.fromEntries(UNBUNDLED.map((name) => [name, packages[`node_modules/${name}`].version]));
    writeFileSync(
      at('usr/lib/reconfd/package.json'),
      JSON.stringify({ name: 'reconfd', version, type: 'module', dependencies }),
    );
    const target = [`--cpu=${CPUS[architecture]}`, '--os=linux', '--libc=glibc'];
    execFileSync(
      'npm',
      ['install', '--force', '--ignore-scripts', '--no-package-lock', '--loglevel=error', ...target],
      { cwd: at('usr/lib/reconfd'), stdio: ['ignore', 2, 2] },
    );
    rmSync(at('usr/lib/reconfd/node_modules/.package-lock.json'), { force: true });
    symlinkSync('../lib/reconfd/dist/reconfd.js', at('usr/bin/reconfd'));
    // Boards often have Node from a tarball, which dpkg cannot see.
    const control = {
      Package: 'reconfd',
      Version: version,
      Architecture: architecture,
      Section: 'embedded',
      Priority: 'optional',
      Maintainer: 'The reconfd authors',
      Depends: 'passwd',
      Recommends: 'nodejs (>= 20.11)',
      Description: description,
    };
    writeFileSync(
      at('DEBIAN/control'),
      Object.entries(control)
        .map(([key, value]) => `${key}: ${value}\n`)
        .join(''),
    );
    for (const [name, script] of Object.entries({ postinst: POSTINST, prerm: PRERM }))
      writeFileSync(at(`DEBIAN/${name}`), script, { mode: 0o755 });
    execFileSync('chmod', ['-R', 'go+rX,go-w', root]);
    // The dpkg of older boards cannot read zstd.
    execFileSync(
      'dpkg-deb',
      ['--root-owner-group', '-Zgzip', '--build', root, resolve(values.out, `reconfd_${version}_${architecture}.deb`)],
      { stdio: 'inherit' },
    );
  } finally {
    rmSync(root, { recursive: true });
  }
}
