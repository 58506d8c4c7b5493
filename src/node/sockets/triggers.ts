import type { SocketWires } from '../../device/wires.js';
import { messageOf, ReconfdError } from '../../errors.js';
import type { Services } from '../services.js';

type Answer = (failure?: unknown) => void;

/** Where one socket's triggers come from: its input wires, and a sender who waits to hear how the load went. */
export class TriggerSources {
  private unwatch: (() => void)[] = [];
  private sender: Answer | undefined;

  constructor(
    private readonly socket: string,
    private readonly inputs: SocketWires['triggers'],
    private readonly log: Services['log'],
  ) {}

  watch(changed: (trigger: number, high: boolean) => void): void {
    this.unwatch = [...(this.inputs ?? [])].map(([trigger, source]) =>
      source(
        (high) => changed(trigger, high),
        (error) => this.log.error({ socket: this.socket, trigger }, `The trigger cannot be read. ${messageOf(error)}`),
      ),
    );
  }

  stop(): void {
    for (const unwatch of this.unwatch.splice(0)) unwatch();
    this.takeSender()?.(new ReconfdError('busy', `Socket ${this.socket} was stopped before the trigger was taken.`));
  }

  /** Settles when the sender of this software trigger is answered. */
  send(trigger: number): Promise<void> {
    this.takeSender()?.(new ReconfdError('wrong-state', `Trigger ${trigger} replaced this one before it was taken.`));
    return new Promise((resolve, reject) => {
      this.sender = (failure) => (failure ? reject(failure) : resolve());
    });
  }

  takeSender(): Answer | undefined {
    const { sender } = this;
    this.sender = undefined;
    return sender;
  }
}
