// The least that a responder can do: it sends each request straight back.
import { connect } from '../../src/api/connection.js';

const client = connect(new URL(process.argv[2]!), {});
client.on('message', (_, payload) => client.publish('echo/response', payload, { qos: 1 }));
await client.subscribeAsync('echo/request', { qos: 1 });
console.error('ready');
