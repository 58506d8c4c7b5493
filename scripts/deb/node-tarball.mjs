// Takes Node out of a tarball from nodejs.org or npm. Both have one top folder, which holds bin/node and LICENSE.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ARCHITECTURES, architectureOf } from './binary.mjs';

/** A mistake in what was asked for, which needs no stack trace. */
export class Refusal extends Error {}

/** @type {(tarball: string) => { program: Buffer, licence: Buffer }} */
function unpack(tarball) {
  if (!existsSync(tarball)) throw new Refusal(`${tarball} does not exist.`);
  const folder = mkdtempSync(join(tmpdir(), 'reconfd-node-'));
  try {
    const { status, stderr, error } = spawnSync('tar', ['-xf', tarball, '-C', folder, '--strip-components=1']);
    if (status !== 0) {
      const cause = error?.message ?? stderr.toString().split('\n')[0];
      throw new Refusal(`${tarball} cannot be unpacked (${cause}). Give a whole .tar.xz, .tar.gz or .tgz file.`);
    }
    const [program, licence] = ['bin/node', 'LICENSE'].map((name) => {
      if (existsSync(join(folder, name))) return readFileSync(join(folder, name));
      throw new Refusal(
        `${tarball} has no ${name}. Give one of Node's binary releases for Linux, as it was published.`,
      );
    });
    return { program, licence };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/**
 * `wanted` are the architectures that it must run on, and `oldest` is a version such as 20.11.
 * @type {(tarball: string, wanted: string[], oldest: string) =>
 *   { program: Buffer, licence: Buffer, version: string, architecture: string }}
 */
export function readNodeTarball(tarball, wanted, oldest) {
  const { program, licence } = unpack(tarball);
  const architecture = architectureOf(program);
  const unmet = wanted.filter((name) => name !== architecture);
  if (!architecture || unmet.length > 0) {
    const names = unmet.length > 0 ? unmet : Object.keys(ARCHITECTURES);
    const builds = names.map((name) => `${ARCHITECTURES[name].nodeBuild} for ${name}`).join(', or ');
    const found = architecture ?? 'another processor or C library';
    throw new Refusal(`${tarball} holds a Node for ${found}. Give Node's build named ${builds}.`);
  }
  // It cannot be run here, but it holds the address of its own headers, as process.release.headersUrl.
  const version = /\/node-v(\d+\.\d+\.\d+)-headers\.tar/.exec(program.toString('latin1'))?.[1];
  if (!version) throw new Refusal(`${tarball} holds a Node that does not name its version. Give a published release.`);
  if (version.localeCompare(oldest, 'en', { numeric: true }) < 0)
    throw new Refusal(`${tarball} holds Node ${version}, but reconfd needs ${oldest} or later.`);
  return { program, licence, version, architecture };
}
