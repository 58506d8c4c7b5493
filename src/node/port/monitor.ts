import type { Identifiers } from '../../bitstream/formats/annotation.js';
import { Mutex } from '../../device/mutex.js';
import type { Registers } from '../../device/wires.js';
import {
  Arm,
  type Entry,
  History,
  MONITOR_SPAN,
  type Monitor,
  type MonitorOptions,
  MonitorRegister,
  observe,
  readMonitor,
  resetMonitor,
  writeMonitor,
} from '../../socket/monitor.js';
import { hex } from '../../text.js';

const ARM_MODES = { off: 0, continuous: Arm.ARMED, 'one-shot': Arm.ARMED | Arm.ONE_SHOT } as const;
export type ArmMode = keyof typeof ARM_MODES;

export interface MonitorEvent {
  readonly edge: 'start' | 'end' | 'abort';
  readonly errors: readonly string[];
  readonly status: number;
  readonly ids: Readonly<Record<string, string>>;
}

const DEEPEST_HISTORY = 131072;

function describe({ status, ids }: Entry): MonitorEvent {
  const errors = Object.entries({ abort: History.ABORT, unexpected: History.UNEXPECTED, mismatch: History.MISMATCH });
  return {
    edge: status & History.ABORT ? 'abort' : status & History.END ? 'end' : 'start',
    errors: errors.flatMap(([name, bit]) => (status & bit ? [name] : [])),
    status,
    ids: Object.fromEntries(Object.entries(ids).map(([name, id]) => [name, hex(id)])),
  };
}

/** A monitor on the daemon's own path to the port, with the real core's registers. */
export class SoftwareMonitor implements Registers {
  readonly size = MONITOR_SPAN;
  private state: Monitor;

  constructor(
    options: Pick<MonitorOptions, 'depth' | 'overflow'>,
    private readonly reference: () => number | undefined,
    private readonly emit: (event: MonitorEvent) => void,
  ) {
    this.state = resetMonitor({ ...options, reference: undefined, settable: true });
  }

  /** An image with no annotation passes unseen. */
  see(edge: MonitorEvent['edge'], ids: Identifiers | undefined): void {
    if (!ids) return;
    if (edge === 'abort') this.change(writeMonitor(this.current(), MonitorRegister.ABORT, 1));
    else this.change(observe(this.current(), edge, ids));
  }

  async read(offset: number): Promise<number> {
    const [value, state] = readMonitor(this.current(), offset);
    this.state = state;
    return value;
  }

  async write(offset: number, value: number): Promise<void> {
    this.change(writeMonitor(this.current(), offset, value));
  }

  private current(): Monitor {
    return { ...this.state, options: { ...this.state.options, reference: this.reference() } };
  }

  private change(next: Monitor): void {
    const { latest } = this.state;
    this.state = next;
    if (next.latest && next.latest !== latest) this.emit(describe(next.latest));
  }
}

/** The only reader of a monitor's registers, ours or a real core's: every read of HI_STATUS takes an entry away. */
export class MonitorDriver {
  private readonly mutex = new Mutex();

  constructor(private readonly registers: () => Registers) {}

  arm(mode: ArmMode): Promise<{ armed: ArmMode }> {
    return this.mutex.run(async () => {
      // A real core may re-arm only on a change.
      await this.registers().write(MonitorRegister.ARM, 0);
      await this.registers().write(MonitorRegister.ARM, ARM_MODES[mode]);
      return { armed: await this.armed() };
    });
  }

  abort(): Promise<{ armed: ArmMode }> {
    return this.mutex.run(async () => {
      await this.registers().write(MonitorRegister.ABORT, 1);
      return { armed: await this.armed() };
    });
  }

  /** Takes every entry out of the history. */
  history(): Promise<{ armed: ArmMode; events: MonitorEvent[] }> {
    const read = (offset: number): Promise<number> => this.registers().read(offset);
    return this.mutex.run(async () => {
      const events: MonitorEvent[] = [];
      while (events.length < DEEPEST_HISTORY) {
        const status = await read(MonitorRegister.HI_STATUS);
        if (!(status & History.AVAILABLE)) break;
        const ids = {
          static: await read(MonitorRegister.HI_SP_ID),
          partition: await read(MonitorRegister.HI_RP_ID),
          module: await read(MonitorRegister.HI_RM_ID),
          bitstream: await read(MonitorRegister.HI_BS_ID),
        };
        events.push(describe({ status, ids }));
      }
      return { armed: await this.armed(), events };
    });
  }

  private async armed(): Promise<ArmMode> {
    const bits = await this.registers().read(MonitorRegister.ARMED);
    return bits & Arm.ARMED ? (bits & Arm.ONE_SHOT ? 'one-shot' : 'continuous') : 'off';
  }
}
