import type { Logger } from 'pino';
import type { Catalogue } from '../board/catalogue.js';
import type { Overlays } from '../device/wires.js';
import type { Clock } from './clock.js';
import type { NodeEvent } from './events.js';
import type { FabricRecord } from './fabric-record.js';
import type { Loader } from './port/loader.js';

/** What the parts of one node share. */
export interface Services {
  readonly catalogue: Catalogue;
  readonly loader: Loader;
  readonly overlays: Overlays | undefined;
  readonly record: FabricRecord;
  readonly clock: Clock;
  readonly log: Logger;
  changed(socket: string): void;
  emit(event: NodeEvent): void;
}
