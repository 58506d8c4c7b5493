import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { Aedes } from 'aedes';
import { errnoOf, messageOf, ReconfdError } from '../errors.js';

export interface EmbeddedBroker {
  readonly url: URL;
  close(): Promise<void>;
}

/** Listens on loopback only: whoever can publish to it can load logic. Port 0 takes any free one. */
export async function startBroker(port: number): Promise<EmbeddedBroker> {
  const broker = await Aedes.createBroker();
  const connections = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    connections.add(socket.once('close', () => connections.delete(socket)));
    broker.handle(socket);
  });
  const close = async (): Promise<void> => {
    await new Promise<void>((resolve) => broker.close(resolve));
    for (const socket of connections) socket.destroy();
    await new Promise((resolve) => server.close(resolve));
  };
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    await close();
    const mend = `If a broker runs there, use it with --broker mqtt://127.0.0.1:${port}. Otherwise choose another --broker-port`;
    const cause = errnoOf(error) === 'EADDRINUSE' ? `port ${port} is in use. ${mend}` : messageOf(error);
    throw new ReconfdError('busy', `The embedded broker cannot start: ${cause}.`);
  }
  return { url: new URL(`mqtt://127.0.0.1:${(server.address() as AddressInfo).port}`), close };
}
