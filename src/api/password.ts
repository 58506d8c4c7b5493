// Password files, and the one that the package makes for the service.
import { access, constants, readFile, stat } from 'node:fs/promises';
import { readText } from '../board/files.js';
import { errnoOf, ReconfdError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { brokerName, isLoopback } from './connection.js';
import { DEFAULT_BROKER_PORT } from './topics.js';

export const SERVICE_USER = 'reconfd';
export const SERVICE_HOST = '127.0.0.1';

/** In /proc/net/tcp: 127.0.0.1 on a little-endian machine, any address, and the state of a listener. */
const [LOOPBACK, ANY, LISTENING] = ['0100007F', '00000000', '0A'];

export async function readPassword(file: string): Promise<string> {
  const lines = (await readText(file, LIMITS.credential)).split(/[\r\n]+/).filter((line) => line.trim() !== '');
  if (lines.length !== 1) throw new ReconfdError('bad-file', `${file} must hold one line: the password.`);
  return lines[0]!;
}

async function readRows(file: string, separator: RegExp): Promise<string[][]> {
  const text = await readFile(file, 'utf8').catch(() => '');
  return text.split('\n').map((line) => line.trim().split(separator));
}

/** Whether a connection to this port of 127.0.0.1 reaches a user whose own group is `gid`. */
async function isServedByGroup(port: number, gid: number): Promise<boolean> {
  const addresses = [LOOPBACK, ANY].map((host) => `${host}:${port.toString(16).toUpperCase().padStart(4, '0')}`);
  const owners = (await readRows('/proc/net/tcp', /\s+/))
    .filter(([, local = '', , state]) => addresses.includes(local) && state === LISTENING)
    .map((row) => row[7]);
  const members = (await readRows('/etc/passwd', /:/)).filter((row) => row[3] === `${gid}`).map((row) => row[2]);
  return owners.length > 0 && owners.every((uid) => members.includes(uid));
}

function servicePasswordFile(): string {
  return process.env.RECONFD_SERVICE_PASSWORD_FILE || '/etc/reconfd/password';
}

/** For a service that cannot be told from another broker, such as one that runs as root. */
export async function serviceHint(url: URL): Promise<string> {
  const file = servicePasswordFile();
  const mayBeService = isLoopback(url.hostname) && (await stat(file).catch(() => undefined));
  return mayBeService
    ? ` If it is this machine's service, give --username ${SERVICE_USER} --password-file ${file}.`
    : '';
}

/**
 * The service's password, if the broker is the service's. The address cannot show that, since anyone may listen on the
 * port while the service is stopped, and Mosquitto or a tunnel often does. So the kernel is asked who listens.
 */
export async function servicePasswordFor(url: URL): Promise<{ file: string; password: string } | undefined> {
  if (!['mqtt:', 'tcp:'].includes(url.protocol) || ![SERVICE_HOST, 'localhost'].includes(url.hostname))
    return undefined;
  const file = servicePasswordFile();
  try {
    if (!(await isServedByGroup(Number(url.port || DEFAULT_BROKER_PORT), (await stat(file)).gid))) return undefined;
    await access(file, constants.R_OK);
  } catch (error) {
    if (errnoOf(error) !== 'EACCES') return undefined;
    throw new ReconfdError(
      'unreachable',
      `The broker at ${brokerName(url)} needs the password in ${file}, which this user may not read. Use sudo, or join the group with "sudo usermod -aG ${SERVICE_USER} $USER" and log in again.`,
    );
  }
  return { file, password: await readPassword(file) };
}
