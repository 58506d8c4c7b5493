// The page, the metrics and the health route. Nothing here changes anything.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { errnoOf, messageOf, ReconfdError } from '../../errors.js';
import { STYLE } from '../../pictures/report.js';
import { isLoopback } from '../connection.js';
import { History } from './history.js';
import { type Measured, metricsOf } from './metrics.js';
import { livePage, liveView, SCRIPT } from './page.js';

type Reply = readonly [status: number, type: string, body: string];

const HEADERS = {
  'Content-Security-Policy': "default-src 'self'; img-src data:; frame-ancestors 'none'",
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-store',
};

export async function serveHttp(
  port: number,
  host: string,
  parts: Measured,
): Promise<{ url: URL; close(): Promise<void> }> {
  const { node, fleet, server: mqtt } = parts;
  const [history, metrics] = [new History(mqtt.node, node, fleet), metricsOf(parts)];
  mqtt.observers.push((event) => history.hear(event));
  const sources = { node, fleet, history };
  const routes = new Map<string, () => Reply | Promise<Reply>>([
    ['/', () => [200, 'text/html', livePage(mqtt.node, sources)]],
    ['/live', () => [200, 'text/html', liveView(sources).text]],
    ['/page.css', () => [200, 'text/css', STYLE]],
    ['/page.js', () => [200, 'text/javascript', SCRIPT]],
    ['/metrics', async () => [200, 'text/plain; version=0.0.4', await metrics.metrics()]],
    [
      '/health',
      () => {
        const state = { staticLoaded: node.staticDesign.present, brokerConnected: mqtt.online };
        const ok = state.staticLoaded && state.brokerConnected;
        return [ok ? 200 : 503, 'application/json', JSON.stringify({ ok, node: mqtt.node, ...state })];
      },
    ],
  ]);
  const replyTo = async (method: string | undefined, path: string, name: string): Promise<Reply> => {
    // Any web site could otherwise point a name of its own at loopback, and read the page through a visitor's browser.
    if (isLoopback(host) && !isLoopback(name))
      return [403, 'text/plain', 'Use 127.0.0.1 or localhost, or give --http-host.\n'];
    if (method !== 'GET' && method !== 'HEAD')
      return [405, 'text/plain', 'This is read-only. Send requests over MQTT.\n'];
    return routes.get(path)?.() ?? [404, 'text/plain', 'There are /, /metrics and /health.\n'];
  };
  const server = createServer(async ({ method, url = '', headers }, response) => {
    const name = (headers.host ?? host).replace(/:\d+$/, '').replace(/^\[|\]$/g, '');
    const [status, type, body] = await replyTo(method, url.split('?')[0]!, name).catch((error: unknown): Reply => {
      mqtt.log.error({ err: error }, 'the page failed');
      return [500, 'text/plain', 'This is a bug in reconfd. The log has more.\n'];
    });
    response.writeHead(status, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` }).end(body);
  });
  const close = async (): Promise<void> => {
    history.stop();
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  };
  await once(server.listen(port, host), 'listening').catch(async (error: unknown) => {
    await close();
    const cause = errnoOf(error) === 'EADDRINUSE' ? `port ${port} is in use. Choose another --http` : messageOf(error);
    throw new ReconfdError('busy', `The page cannot be served: ${cause}.`);
  });
  return {
    url: new URL(`http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}/`),
    close,
  };
}
