import { pollUntil } from '../../device/poll.js';
import type { ControllerCore } from '../../device/wires.js';
import { ReconfdError } from '../../errors.js';
import { type ManagerMap, rowsOf } from '../../socket/address-map.js';
import type { RegisterId } from '../../socket/registers.js';
import { isTable, PENDING, parseRegisterName, readTable, registerName } from '../../socket/registers.js';
import { Control, decodeStatus } from '../../socket/status.js';
import type { Tables } from '../../socket/tables.js';
import { hex } from '../../text.js';

/** One manager of a real PR or DFX Controller. */
export class CoreRegisters {
  constructor(
    private readonly socket: string,
    private readonly core: ControllerCore,
    private readonly map: ManagerMap,
  ) {}

  get sizes(): { triggerCount: number; moduleCount: number } {
    return { triggerCount: rowsOf(this.map, 'TRIGGER'), moduleCount: rowsOf(this.map, 'RM_CONTROL') };
  }

  /** Gives the configuration engine to the controller. */
  takePort(): Promise<unknown> {
    return this.core.takePort();
  }

  read(id: RegisterId): Promise<number> {
    return this.core.registers.read(this.offsetOf(id));
  }

  write(id: RegisterId, value: number): Promise<void> {
    return this.core.registers.write(this.offsetOf(id), value);
  }

  status(): Promise<number> {
    return this.read({ kind: 'STATUS', row: 0 });
  }

  /** CONTROL shares its address with STATUS, and 0 means Shutdown, so it is never read, changed and written. */
  control(word: number): Promise<void> {
    return this.write({ kind: 'CONTROL', row: 0 }, word);
  }

  async triggerPending(): Promise<boolean> {
    return ((await this.read({ kind: 'SW_TRIGGER', row: 0 })) & PENDING) !== 0;
  }

  async shutDown(): Promise<void> {
    const isDown = async (): Promise<boolean> => decodeStatus(await this.status()).shutDown;
    if (await isDown()) return;
    await this.control(Control.SHUTDOWN);
    await pollUntil(isDown, `The controller's manager for socket ${this.socket} did not shut down`);
  }

  /** Writes every table register that the core has, and reads each back: the core drops what it cannot hold. */
  async program(tables: Tables): Promise<void> {
    for (const id of [...this.map.keys()].map((name) => parseRegisterName(name)!).filter(isTable)) {
      const value = readTable(tables, id);
      await this.write(id, value);
      const kept = await this.read(id);
      if (kept === value) continue;
      const cause = `The controller's manager for socket ${this.socket} kept ${hex(kept)} of ${hex(value)} in ${registerName(id)}`;
      throw new ReconfdError('port-failed', `${cause}. Is controller.map from this design?`);
    }
  }

  private offsetOf(id: RegisterId): number {
    const offset = this.map.get(registerName(id));
    if (offset === undefined)
      throw new ReconfdError('not-found', `Socket ${this.socket} has no register ${registerName(id)}.`);
    return offset;
  }
}
