import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Retained } from '../../src/api/retained.js';

/** It has each message at once, and acknowledges only when it is told to. */
class Broker {
  topics = new Map();
  heard = [];
  unacknowledged = [];

  transmit = (topic, text, done) => {
    this.heard.push(`${topic}=${text}`);
    if (text) this.topics.set(topic, text);
    else this.topics.delete(topic);
    this.unacknowledged.push(done);
  };

  acknowledgeAll() {
    while (this.unacknowledged.length > 0) this.unacknowledged.shift()();
  }
}

/** So much is on its way that whatever is set next has to wait. */
function congested() {
  const [retained, broker] = [new Retained(), new Broker()];
  void retained.connect(broker.transmit);
  for (let n = 0; n < 100; n++) retained.set(`filler/${n}`, 'x');
  const heardOfTask = () => broker.heard.filter((message) => message.startsWith('task='));
  return { retained, broker, heardOfTask };
}

it('sends nothing for a text that has not changed', async () => {
  const [retained, broker] = [new Retained(), new Broker()];
  await retained.connect(broker.transmit);
  for (const text of ['queued', 'queued', 'running']) retained.set('task', text);
  expect(broker.heard).toEqual(['task=queued', 'task=running']);
});

it('has few messages on their way at once, until it is flushed', () => {
  const { retained, broker } = congested();
  expect(broker.heard).toHaveLength(32);
  broker.unacknowledged.shift()();
  expect(broker.heard).toHaveLength(33);
  retained.flush();
  expect(broker.heard).toHaveLength(100);
});

it.each([
  ['only the newest text of a topic that has to wait', ['queued', 'running'], ['running']],
  ['the last text before its removal', ['queued', 'failed', ''], ['failed', '']],
  ['no removal of a topic that is back', ['migrating', '', 'arriving'], ['arriving']],
])('sends %s', (_, texts, sent) => {
  const { retained, broker, heardOfTask } = congested();
  for (const text of texts) retained.set('task', text);
  broker.acknowledgeAll();
  expect(heardOfTask()).toEqual(sent.map((text) => `task=${text}`));
});

it('resolves a connection once all is sent, or the connection has gone', async () => {
  const { retained, broker } = congested();
  for (const end of [() => broker.acknowledgeAll(), () => retained.disconnect()]) {
    const connected = retained.connect(broker.transmit).then(() => 'resolved');
    expect(await Promise.race([connected, setImmediate('pending')])).toBe('pending');
    end();
    expect(await connected).toBe('resolved');
  }
});

it('leaves the broker with exactly its topics, whatever was lost with a connection', () => {
  const step = fc.oneof(
    fc.record({ topic: fc.constantFrom('a', 'b'), text: fc.constantFrom('1', '2', '') }),
    fc.constantFrom('deliver', 'disconnect', 'connect'),
  );
  const property = fc.property(fc.array(step, { minLength: 8, maxLength: 30 }), (steps) => {
    const [retained, broker, wanted] = [new Retained(), new Broker(), new Map()];
    let onTheWay = [];
    const actions = {
      deliver() {
        while (onTheWay.length > 0) {
          broker.transmit(...onTheWay.shift());
          broker.acknowledgeAll();
        }
      },
      disconnect() {
        onTheWay = [];
        retained.disconnect();
      },
      connect() {
        actions.disconnect();
        void retained.connect((...message) => onTheWay.push(message));
      },
    };
    for (const it of [...steps, 'connect', 'deliver']) {
      if (typeof it === 'string') actions[it]();
      else {
        retained.set(it.topic, it.text);
        wanted.set(it.topic, it.text);
      }
    }
    expect(broker.topics).toEqual(new Map([...wanted].filter(([, text]) => text)));
  });
  fc.assert(property, { numRuns: 500 });
});
