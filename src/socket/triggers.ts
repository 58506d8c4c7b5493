import { isShutDown, type Machine } from './machine.js';

/** A hardware input's level. A rising edge is latched until it is taken; a second one meanwhile is dropped. */
export function setInput(machine: Machine, trigger: number, high: boolean): Machine {
  if (machine.highInputs.includes(trigger) === high) return machine;
  if (!high) return { ...machine, highInputs: machine.highInputs.filter((input) => input !== trigger) };
  const latch = !isShutDown(machine) && !machine.pendingInputs.includes(trigger);
  return {
    ...machine,
    highInputs: [...machine.highInputs, trigger],
    pendingInputs: latch ? [...machine.pendingInputs, trigger] : machine.pendingInputs,
  };
}

/** Writes SW_TRIGGER, replacing a software trigger that still waits. */
export function setSoftwareTrigger(machine: Machine, word: number): Machine {
  if (isShutDown(machine)) return machine;
  return { ...machine, software: { trigger: word & (machine.tables.triggers.length - 1), pending: true } };
}

export interface Taken {
  readonly machine: Machine;
  readonly trigger: number;
  readonly source: 'hardware' | 'software';
  readonly module: number;
}

/** Takes the lowest pending trigger. PG193 gives no order; here the software slot competes by number and loses ties. */
export function takeTrigger(machine: Machine): Taken | undefined {
  const { pendingInputs, software, tables } = machine;
  const lowest = Math.min(...pendingInputs);
  if (software.pending && software.trigger < lowest) {
    const { trigger } = software;
    const rest = { ...machine, software: { trigger, pending: false } };
    return { machine: rest, trigger, source: 'software', module: tables.triggers[trigger]! };
  }
  if (pendingInputs.length === 0) return undefined;
  const rest = { ...machine, pendingInputs: pendingInputs.filter((input) => input !== lowest) };
  return { machine: rest, trigger: lowest, source: 'hardware', module: tables.triggers[lowest]! };
}
