import { checkShutdown } from '../../src/socket/commands.js';
import {
  begin,
  checkAcknowledge,
  isIdle,
  isShutDown,
  outputsOf,
  powerOn,
  resetDone,
  transferred,
} from '../../src/socket/machine.js';
import { parseRegisterName, readRegister, writeRegister } from '../../src/socket/registers.js';
import { buildTables } from '../../src/socket/tables.js';
import { setInput, takeTrigger } from '../../src/socket/triggers.js';

export const control = (settings) => ({ shutdown: 'no', startup: 'no', reset: 'no', resetClocks: 1, ...settings });

export const tablesFor = (modules, rest = {}) =>
  buildTables({
    clearing: false,
    modules: modules.map((settings, at) => ({
      control: control(settings),
      partial: { address: 4096 * (at + 1), size: 8 },
    })),
    ...rest,
  });

/** Clocks the pure machine. `trace` has each state that it has been in, with its outputs there. */
export class Bench {
  trace = [];
  served = [];

  constructor(modules, { holding = undefined, triggerCount = undefined, ...settings } = {}) {
    const options = {
      clearing: false,
      startInShutdown: false,
      shutdownOnError: true,
      skipStartupAfterReset: false,
      ...settings,
    };
    this.set(powerOn(options, tablesFor(modules, { clearing: options.clearing, triggerCount }), holding));
  }

  /** A socket that is running module 0, with a fresh trace. */
  static full(modules, options = {}) {
    return new Bench(modules, { holding: 0, skipStartupAfterReset: true, ...options });
  }

  get states() {
    return this.trace.map(({ state }) => state);
  }

  get outputs() {
    return outputsOf(this.machine);
  }

  get status() {
    return this.read('STATUS');
  }

  set(machine) {
    if (machine.state !== this.machine?.state) this.trace.push({ state: machine.state, ...outputsOf(machine) });
    this.machine = machine;
    return this;
  }

  read(name) {
    return readRegister(this.machine, parseRegisterName(name));
  }

  write(name, value) {
    return this.set(writeRegister(this.machine, parseRegisterName(name), value));
  }

  input(trigger, high) {
    return this.set(setInput(this.machine, trigger, high));
  }

  pulse(trigger) {
    return this.input(trigger, true).input(trigger, false);
  }

  acknowledge(acknowledge) {
    return this.set({ ...this.machine, acknowledge });
  }

  step() {
    const machine = checkShutdown(this.machine);
    const taken = isIdle(machine) && !isShutDown(machine) && takeTrigger(machine);
    if (taken) this.served.push(taken.trigger);
    const next = { 1: checkAcknowledge, 3: transferred, 4: transferred, 6: resetDone }[machine.state];
    return this.set(taken ? begin(taken.machine, taken.module) : (next?.(machine) ?? machine));
  }

  /** Runs until the machine waits for something. */
  run() {
    for (let before; before !== this.machine; this.step()) before = this.machine;
    return this;
  }

  /** Triggers a module, and answers every handshake. */
  swap(trigger) {
    this.acknowledge(true).write('SW_TRIGGER', trigger).run();
    while (!isIdle(this.machine)) this.write('CONTROL', 3).run();
    return this.acknowledge(false);
  }
}
