// The package's scripts under the real dpkg, in a root of their own.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../support/files.js';
import { describeWith, findProgram } from '../support/needs.js';

const TOOLS = ['sh', 'getent', 'useradd', 'install', 'od', 'tr', 'chown', 'chmod', 'sync', 'mv', 'rm'];
const TODAY = {
  'DEBIAN/postinst': 'scripts/deb/postinst',
  'DEBIAN/prerm': 'scripts/deb/prerm',
  'DEBIAN/postrm': 'scripts/deb/postrm',
  'usr/lib/reconfd/make-password': 'systemd/make-password',
};
/** The first packages had the same version, but no password and no postrm. */
const EARLIER = { 'DEBIAN/prerm': 'scripts/deb/prerm' };

function put(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

function packageOf(files) {
  const [tree, file] = [join(scratch(), 'tree'), join(scratch(), 'reconfd.deb')];
  put(join(tree, 'DEBIAN/control'), 'Package: reconfd\nVersion: 1\nArchitecture: all\nMaintainer: m\nDescription: d\n');
  for (const [to, from] of Object.entries(files)) cpSync(from, join(tree, to));
  execFileSync('chmod', ['-R', 'go+rX,go-w', tree]);
  execFileSync('dpkg-deb', ['--build', tree, file]);
  return file;
}

function newBoard() {
  const root = scratch();
  for (const tool of TOOLS) {
    const program = findProgram(tool);
    cpSync(program, join(root, 'bin', tool), { dereference: true });
    for (const [library] of execFileSync('ldd', [program], { encoding: 'utf8' }).matchAll(/\/\S+/g))
      cpSync(library, join(root, library), { dereference: true });
  }
  put(join(root, 'etc/passwd'), 'root:x:0:0::/root:/bin/sh\n');
  put(join(root, 'etc/group'), 'root:x:0:\n');
  for (const name of ['dev/null', 'var/lib/dpkg/status']) put(join(root, name), '');
  const file = join(root, 'etc/reconfd/password');
  const dpkg = (...args) => {
    put(join(root, 'dev/urandom'), randomBytes(64));
    const env = { PATH: '/usr/sbin:/usr/bin:/sbin:/bin' };
    return execFileSync('dpkg', [`--root=${root}`, '--log=/dev/null', ...args], { env, stdio: 'pipe' }).toString();
  };
  return {
    root,
    file,
    dpkg,
    install: (files = TODAY) => dpkg('--install', packageOf(files)),
    password: () => (existsSync(file) ? readFileSync(file, 'utf8') : undefined),
  };
}

describeWith(['root', 'dpkg', 'useradd'], 'the package', () => {
  it('makes a password at a first install, for root and the group alone', () => {
    const { root, file, install, password } = newBoard();
    const said = install();
    const gid = Number(/^reconfd:[^:]*:(\d+)/m.exec(readFileSync(join(root, 'etc/group'), 'utf8'))[1]);
    expect(statSync(file)).toMatchObject({ uid: 0, gid, mode: 0o100640 });
    expect(password()).toMatch(/^[\da-f]{48}\n$/);
    expect(said).toContain('usermod -aG reconfd');
    expect(said).not.toContain(password().trim());
  });

  it('keeps the password over an upgrade and a removal, and makes another after a purge', () => {
    const { dpkg, install, password } = newBoard();
    install();
    const first = password();
    install();
    dpkg('--remove', 'reconfd');
    install();
    expect(password()).toBe(first);
    dpkg('--purge', 'reconfd');
    expect(password()).toBeUndefined();
    install();
    expect([first, undefined]).not.toContain(password());
  });

  it('leaves an open service open, when it is upgraded or removed and installed again', () => {
    const { dpkg, install, password } = newBoard();
    install(EARLIER);
    install();
    expect(password()).toBeUndefined();
    dpkg('--remove', 'reconfd');
    install();
    expect(password()).toBeUndefined();
  });

  it('keeps a password that was there first, and does not bring back one that was deleted', () => {
    const { file, install, password } = newBoard();
    put(file, 'mine\n');
    install();
    expect(password()).toBe('mine\n');
    rmSync(file);
    install();
    expect(password()).toBeUndefined();
  });
});
