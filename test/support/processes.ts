import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { scratch } from './files.js';
import { findProgram } from './needs.js';

export const RECONFD = resolve('dist/reconfd.js');

export function execute(program, args, options = {}) {
  return new Promise((done) => {
    execFile(program, args, options, (error, stdout, stderr) => done({ status: error?.code ?? 0, stdout, stderr }));
  });
}

export const reconfd = (...args) => execute(process.execPath, [RECONFD, ...args]);

/** Starts a program, and ends it when the test does. */
export function background(program, args, options = {}) {
  const child = spawn(program, args, options);
  const exited = once(child, 'exit');
  const running = {
    child,
    exited,
    log: '',
    stop: (signal = 'SIGTERM') => child.kill(signal) && exited,
  };
  child.stderr.on('data', (data) => {
    running.log += data;
  });
  onTestFinished(() => running.stop('SIGKILL'));
  return running;
}

export async function daemonProcess(...args) {
  const daemon = background(process.execPath, [RECONFD, 'run', ...args]);
  await expect.poll(() => daemon.log).toContain('"msg":"online"');
  return daemon;
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((done) => server.close(done));
  return port;
}

const accepts = (port) =>
  new Promise((done) => {
    const socket = connect(port, '127.0.0.1', () => done(Boolean(socket.destroy()))).on('error', () => done(false));
  });

export async function mosquitto(port, settings = 'allow_anonymous true') {
  const config = join(scratch(), 'mosquitto.conf');
  writeFileSync(config, `listener ${port} 127.0.0.1\nset_tcp_nodelay true\n${settings}\n`);
  const broker = background(findProgram('mosquitto'), ['-c', config]);
  await expect.poll(() => accepts(port)).toBe(true);
  return broker;
}
