// Secrets come from files, so that they show in no process list, unit file or log.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { lstat } from 'node:fs/promises';
import type { Credentials } from '../api/connection.js';
import { readPassword, SERVICE_USER } from '../api/password.js';
import { readText } from '../board/files.js';
import { errnoOf, ReconfdError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { UsageError } from './usage-error.js';

export interface CredentialOptions {
  ca?: string;
  cert?: string;
  key?: string;
  username?: string;
  passwordFile?: string;
}

async function readPem(
  file: string | undefined,
  what: string,
  parse: (text: string) => unknown,
): Promise<string | undefined> {
  if (file === undefined) return undefined;
  const text = (await readText(file, LIMITS.credential)).replace(/^[ \t]+|[ \t]+$/gm, '');
  try {
    parse(text);
  } catch {
    throw new ReconfdError('bad-file', `${file} is not ${what} in PEM form.`);
  }
  return text;
}

/** `broker` is the one that they are for, unless that is embedded. */
export async function readCredentials(options: CredentialOptions, broker: URL | undefined): Promise<Credentials> {
  const { username, passwordFile } = options;
  if ((options.cert === undefined) !== (options.key === undefined))
    throw new UsageError('--cert and --key go together.');
  if (passwordFile !== undefined && username === undefined) throw new UsageError('--password-file needs --username.');
  if ((options.ca ?? options.cert) !== undefined && broker && !['mqtts:', 'wss:'].includes(broker.protocol))
    throw new UsageError('--ca and --cert are for TLS, so the broker must begin with mqtts:// or wss://.');
  const certificate = (text: string): unknown => new X509Certificate(text);
  const ca = await readPem(options.ca, 'a certificate', certificate);
  const cert = await readPem(options.cert, 'a certificate', certificate);
  const key = await readPem(options.key, 'a private key without a passphrase,', (key) =>
    createPrivateKey({ key, passphrase: '' }),
  );
  if (cert && key && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
    throw new ReconfdError('bad-file', `${options.key} is not the key of ${options.cert}.`);
  const password = passwordFile === undefined ? undefined : await readPassword(passwordFile);
  return Object.fromEntries(Object.entries({ ca, cert, key, username, password }).filter(([, it]) => it !== undefined));
}

/**
 * What the service's embedded broker asks of its clients: the password in `file`, unless the owner has set up a user or
 * client certificates. Only a file that is absent leaves it open, and one that cannot be read is an error.
 */
export async function withServicePassword(given: Credentials, file: string | undefined): Promise<Credentials> {
  if (!file || given.username !== undefined || given.ca !== undefined) return given;
  const absent = await lstat(file).then(
    () => false,
    (error: unknown) => errnoOf(error) === 'ENOENT',
  );
  return absent ? given : { ...given, username: SERVICE_USER, password: await readPassword(file) };
}

/** The name by which a broker's access list knows the holder. */
export function userOf({ username, cert }: Credentials): string | undefined {
  return username ?? (cert && /^CN=(.+)$/m.exec(new X509Certificate(cert).subject ?? '')?.[1]);
}
