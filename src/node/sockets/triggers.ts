import { asReconfdError, messageOf, ReconfdError } from '../../errors.js';
import { fail, isShutDown } from '../../socket/machine.js';
import { SocketError } from '../../socket/status.js';
import { setInput, setSoftwareTrigger, type Taken, takeTrigger } from '../../socket/triggers.js';
import { requireNoTask, requireRunning, requireTrigger, requireUnobstructed } from './guards.js';
import type { LiveSocket } from './live-socket.js';

/** Latches one socket's triggers, and serves them in turn with its other work. */
export class TriggerService {
  private unwatch: (() => void)[] = [];
  private queued = false;
  /** Tells the sender of the waiting software trigger how it went. */
  private answer: ((failure?: unknown) => void) | undefined;

  constructor(
    private readonly live: LiveSocket,
    private readonly change: (module: number) => Promise<unknown>,
  ) {}

  watch(): void {
    const { live } = this;
    this.unwatch = [...(live.wiring.wires.triggers ?? [])].map(([trigger, source]) =>
      source(
        (high) => {
          if (high && isShutDown(live.machine) && !live.machine.highInputs.includes(trigger)) {
            live.services.emit({ type: 'trigger-refused', socket: live.name, trigger });
          }
          live.machine = setInput(live.machine, trigger, high);
          this.poke();
        },
        (error) =>
          live.services.log.error({ socket: live.name, trigger }, `The trigger cannot be read. ${messageOf(error)}`),
      ),
    );
  }

  stop(): void {
    for (const unwatch of this.unwatch.splice(0)) unwatch();
    this.settle(new ReconfdError('busy', `Socket ${this.live.name} was stopped before the trigger was taken.`));
  }

  /** Resolves when the trigger's load is done, or the manager has shut down with the trigger still pending. */
  fire(trigger: number): Promise<void> {
    const { live } = this;
    requireRunning(live.name, live.stopped);
    requireNoTask(live.name, live.loaded);
    requireUnobstructed(live.name, live.obstacle());
    requireTrigger(live.name, live.status, live.machine.tables, trigger);
    this.settle(new ReconfdError('wrong-state', `Trigger ${trigger} replaced this one before it was taken.`));
    live.machine = setSoftwareTrigger(live.machine, trigger);
    return new Promise((resolve, reject) => {
      this.answer = (failure) => (failure ? reject(failure) : resolve());
      this.poke();
    });
  }

  /** Queues the serving of a trigger, if one can be taken. */
  poke(): void {
    const { live } = this;
    if (isShutDown(live.machine)) this.settle();
    if (this.queued || !this.next()) return;
    this.queued = true;
    void live.turn(() => this.serve());
  }

  /** A trigger waits while a task has the socket, or a socket that overlaps it is in use. */
  private next(): Taken | undefined {
    const { stopped, machine, loaded, reserved } = this.live;
    return stopped || isShutDown(machine) || loaded?.task || reserved || this.live.obstacle()
      ? undefined
      : takeTrigger(machine);
  }

  private settle(failure?: unknown): void {
    this.answer?.(failure);
    this.answer = undefined;
  }

  private async serve(): Promise<void> {
    const { live } = this;
    this.queued = false;
    const taken = this.next();
    if (!taken) return;
    const { trigger, source, module } = taken;
    const answer = source === 'software' ? this.answer : undefined;
    if (answer) this.answer = undefined;
    live.machine = taken.machine;
    live.services.emit({ type: 'trigger', socket: live.name, trigger, source });
    const before = live.error;
    try {
      await this.change(module);
      answer?.();
    } catch (error) {
      // A faulty file is found before the old module is disturbed. Nobody may be listening, so the status says so.
      if (live.error === before) {
        live.machine = fail(live.machine, SocketError.FETCH);
        live.report(asReconfdError(error));
      }
      answer?.(error);
    }
  }
}
