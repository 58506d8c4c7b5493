import { onTestFinished } from 'vitest';
import { joinFleet } from '../../src/api/operations/fleet.js';
import { Identity } from '../../src/fleet/identity.js';
import { decodeMessage } from '../../src/fleet/messages.js';
import { exampleBoard } from '../support/files.js';
import { ManualClock } from '../support/manual-clock.js';
import { log, openCatalogue } from '../support/node.js';
import { neverDone, rigOn } from './rig.js';

/** Plays the broker between rigs, so that a whole fleet runs on manual clocks. */
class Network {
  /** Every message between peers so far. */
  sent = [];
  online = new Map();
  retained = new Map();

  async join(name, node) {
    const link = {
      ...{ node: name, log, emit: (event) => node.events.push(event) },
      publish: (path, record) => this.retain(name, path, record ? JSON.stringify(record) : ''),
      send: (peer, payload) => {
        this.sent.push(decodeMessage(payload).message);
        setImmediate(() => this.online.get(peer)?.fleet.receive(name, payload));
      },
    };
    const identity = await Identity.open(node.store, log);
    const { fleet, operations } = joinFleet(link, node.instance, identity, node.operations);
    onTestFinished(() => fleet.stop());
    await fleet.start();
    this.online.set(name, { fleet, clock: node.clock });
    fleet.setConnected(true);
    for (const record of this.retained.values()) fleet.hear(...record);
    this.retain(name, 'online', 'true');
    await this.advance(0);
    const ask = async (operation, args = {}, origin) => operations[operation].run(args, origin);
    /** Resolves to a function that starts the node again. */
    const stop = async () => {
      this.online.delete(name);
      this.retain(name, 'online', 'false');
      await fleet.stop();
      await node.instance.stop();
      await this.advance(0);
      return async () => this.join(name, await node.restart());
    };
    return { ...node, ask, stop, restart: async () => (await stop())() };
  }

  retain(name, path, text) {
    const record = [name, path, Buffer.from(text)];
    if (text) this.retained.set(`${name}/${path}`, record);
    else this.retained.delete(`${name}/${path}`);
    for (const { fleet } of this.online.values()) setImmediate(() => fleet.hear(...record));
  }

  /** In steps, so that no node's time runs far ahead of the messages. */
  async advance(ms) {
    for (let left = ms; left >= 0; left -= 250)
      for (const { clock } of this.online.values()) await clock.advance(Math.min(left, 250));
  }
}

/** A node for each letter. No two agree on the uptime or the date. */
export async function network(names, edit = neverDone) {
  const { file } = await exampleBoard(edit);
  const catalogue = await openCatalogue(file);
  const net = new Network();
  const nodes = {};
  for (const [at, name] of [...names].entries()) {
    const clock = new ManualClock({ boot: name, uptimeMs: 1e8 * at, dateMs: 1e12 + 1e10 * at });
    nodes[name] = await net.join(name, await rigOn(catalogue, { clock }));
  }
  return { ...nodes, net };
}
