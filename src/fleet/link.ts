// What lies between a node and its peers. Anything sent may be lost, repeated, delayed or reordered.
import type { Logger } from 'pino';
import type { NodeEvent } from '../node/events.js';

export interface Link {
  readonly node: string;
  readonly log: Logger;
  /** Sets one of this node's retained records. `undefined` removes it. */
  publish(path: string, record: object | undefined): void;
  send(peer: string, payload: Buffer): void;
  emit(event: NodeEvent): void;
}
