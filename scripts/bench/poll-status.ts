// Asks a node for its status without a pause, until SIGTERM. It then prints how long each answer took, and the
// CPU time that the node used meanwhile.
import { Client } from '../../src/api/client.js';
import { type Cost, costOf } from './measure.js';

const client = await Client.connect(new URL(process.argv[2]!), { timeoutMs: 600_000 });
const pid = Number(process.argv[3]);
const waits: Cost[] = [];
let stopped = false;
process.on('SIGTERM', () => {
  stopped = true;
});
await client.request('status');
console.error('ready');
while (!stopped) waits.push(await costOf(pid, () => client.request('status')));
await client.close();
console.error(JSON.stringify(waits));
