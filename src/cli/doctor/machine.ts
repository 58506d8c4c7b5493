import type { Board } from '../../board/board.js';
import type { System } from '../../device/linux/system.js';
import type { PortSpec } from '../../device/spec.js';
import type { Access } from './access.js';
import type { Checklist } from './checklist.js';

/** What each group of checks is given. */
export interface Machine {
  readonly system: System;
  readonly board: Board | undefined;
  readonly port: PortSpec;
  readonly access: Access;
  readonly list: Checklist;
}
