// What the fleet has promised, and what each node has shown of each task. A node that is down counts as holding what it
// last showed, and is held to that when it restarts. Only the tasks that a step has touched are checked after it.
import { checkDueTime } from './due-times.js';

const ENDS = new Set(['completed', 'cancelled', 'failed']);
const NOT_OWNED = new Set(['migrating', 'arriving', 'migrated']);
/** Long enough for a node to have asked every other about a parent. */
const ASKING_MS = 35_000;

export const hasEnded = ({ state }) => ENDS.has(state);
const isLive = (record) => record !== undefined && !hasEnded(record) && record.state !== 'migrated';

export class Ledger {
  /** By id. A node publishes whatever it shows, so a task counts as acknowledged from then on, and so does its end. */
  readonly tasks = new Map();
  /** By name, which is unique in a schedule: what was asked for, in which request, and the task that it became. */
  private readonly orders = new Map();
  private readonly touched = new Set();

  constructor(private readonly fleet) {
    this.world = fleet.world;
  }

  /** Just before a request is sent, and again before each repeat. */
  ordered(specs) {
    for (const spec of specs) {
      if (!this.orders.has(spec.name)) this.orders.set(spec.name, { spec, graph: specs, askedAt: [] });
      this.orders.get(spec.name).askedAt.push(this.world.now);
    }
  }

  /** The answer to a submit. */
  accepted(specs, views) {
    specs.forEach(({ name }, at) => {
      const id = views[at]?.task;
      if (id === undefined || this.orders.get(name).task?.id !== id)
        this.world.fail(`the answer names ${id} for ${name}, which no node has shown as that`);
    });
  }

  /** The answer to a `complete` or a `cancel`. */
  ended(id, state) {
    const { end } = this.tasks.get(id);
    if (end !== state) this.world.fail(`task ${id} was answered as ${state}, but is ${end ?? 'live'}`);
  }

  /** `shown` is the node's task as it is now, if it has one. */
  see(machine, id, shown) {
    const task = this.tasks.get(id) ?? this.enter(id, shown.record);
    const before = task.copies.get(machine);
    const { record } = shown ?? {};
    if (record === before?.record) return;
    this.world.tell(machine.name, 'has', id, record ?? 'no more');
    this.touched.add(task);
    if (!record) return void task.copies.delete(machine);
    const copy = { record, dueAt: shown.dueAt + machine.bootedAt };
    task.copies.set(machine, copy);
    if (task.order.spec.deadlineMs && isLive(record)) checkDueTime(machine, task, copy, before);
    if (record.state === 'lost') task.mayRunAgain = true;
    if (record.unknownParent && !before?.record.unknownParent) this.pausedForParent(machine, task, record);
    if (['internal', 'bad-context'].includes(record.error?.code))
      this.world.fail(`task ${id} has the error: ${record.error.message}`);
    if (!hasEnded(record) || task.end) return;
    task.end = record.state;
    task.endedOn = machine;
    this.world.count(record.state, id);
  }

  checkStored(records) {
    const ended = new Set(records.filter(hasEnded).map(({ id }) => id));
    for (const { id, after = [], handover } of records) {
      const parent = !handover && after.find((it) => ended.has(it));
      if (parent) this.world.fail(`task ${id} waits on disk for ${parent}, which has ended there`);
    }
  }

  restarted(machine, shown) {
    for (const { id, copies } of this.tasks.values())
      if (copies.has(machine) && !shown.has(id)) this.see(machine, id, undefined);
    for (const [id, task] of shown) this.see(machine, id, task);
  }

  nextSave(id) {
    return ++this.tasks.get(id).captures;
  }

  saved(id, save) {
    this.tasks.get(id).save = save;
    this.world.count('save', id, save);
  }

  /** A later save that was never acknowledged may stand too. */
  checkContext(id, context = { id, save: 0 }) {
    const { save } = this.tasks.get(id);
    if (context.id !== id || context.save < save) this.world.fail(`task ${id} has lost save ${save}`);
  }

  /** A task's image has gone into a socket. */
  started(machine, { task: { id }, context }) {
    const task = this.tasks.get(id);
    const from = context?.save ?? 0;
    this.world.count(context ? 'restore' : 'first start', machine.name, id);
    this.checkContext(id, context);
    if (task.end) this.world.fail(`task ${id} starts after its end`);
    if (from <= task.startedFrom && !task.mayRunAgain) this.world.fail(`task ${id} runs twice from save ${from}`);
    task.startedFrom = from;
    task.mayRunAgain = false;
    for (const parent of this.parentsOf(task))
      if (!this.isFreeOf(task, parent)) this.world.fail(`task ${id} starts before its parent ${parent.id} completes`);
  }

  coupling(machine, module) {
    const { id } = module.task;
    for (const { fpga, name } of this.fleet.machines) {
      for (const other of fpga.values())
        if (other !== module && other?.coupled && other.task.id === id)
          this.world.fail(`task ${id} runs on both ${name} and ${machine.name}`);
    }
  }

  check() {
    if (this.touched.size === 0) return;
    for (const task of this.touched) {
      if (!task.checked) this.checkGraph(task);
      this.checkOwners(task);
      this.checkParents(task);
      for (const child of task.children) if (!this.touched.has(child)) this.checkParents(child);
    }
    this.touched.clear();
  }

  private enter(id, { name }) {
    const order = this.orders.get(name);
    if (order.task) this.world.fail(`a repeated request has made ${name} twice: ${order.task.id} and ${id}`);
    const task = { id, order, copies: new Map(), offers: new Map(), children: [], captures: 0, save: 0 };
    order.task = task;
    this.tasks.set(id, task);
    return task;
  }

  private parentsOf({ order }) {
    return (order.spec.after ?? []).flatMap((name) => this.orders.get(name)?.task ?? this.tasks.get(name) ?? []);
  }

  /** An operator may resume a task without a parent that no node knows. */
  private isFreeOf(task, parent) {
    return parent.end === 'completed' || (task.resumed && task.wasPausedForParent);
  }

  private checkGraph(task) {
    task.checked = true;
    for (const parent of this.parentsOf(task)) parent.children.push(task);
    const missing = task.order.graph.find(({ name }) => !this.orders.get(name).task);
    if (missing) this.world.fail(`half a graph: ${task.order.spec.name} is there, and ${missing.name} is not`);
  }

  private checkOwners({ id, copies, end, endedOn, save }) {
    const { world } = this;
    const records = [...copies.values()].map(({ record }) => record);
    const owned = records.filter(({ state }) => !NOT_OWNED.has(state));
    if (owned.length > 1) world.fail(`task ${id} has ${owned.length} owners`);
    if (owned.length === 0 && !records.some(({ state }) => state === 'migrating')) world.fail(`task ${id} is lost`);
    if (end && copies.get(endedOn)?.record.state !== end) world.fail(`the end of task ${id} has come undone`);
    if (save > 0 && owned.some((record) => isLive(record) && !record.context))
      world.fail(`task ${id} has lost save ${save}`);
  }

  private checkParents(task) {
    const { world } = this;
    for (const [machine, { record }] of task.copies) {
      if (!isLive(record)) continue;
      for (const parent of this.parentsOf(task)) {
        const here = parent.copies.get(machine)?.record;
        const waits = `task ${task.id} waits on ${machine.name} for ${parent.id}`;
        if (!record.after?.includes(parent.id)) {
          if (!this.isFreeOf(task, parent)) world.fail(`task ${task.id} has stopped waiting for ${parent.id}`);
        } else if (here && hasEnded(here)) {
          if (!record.handover) world.fail(`${waits}, which has ended there`);
        } else if (!isLive(here) && machine.daemon?.serving && !machine.daemon.tasks.host.absentParents.has(parent.id))
          world.fail(`${waits}, which is gone, and nobody asks after it`);
      }
    }
  }

  /** That is a fault if a node that could be asked all along remembers the parent. */
  private pausedForParent(machine, task, { unknownParent }) {
    const { world } = this;
    const longAgo = world.now - ASKING_MS;
    world.count('paused for an unknown parent', task.id);
    task.wasPausedForParent = true;
    const isInTouch = ({ daemon }) => daemon?.connection?.since < longAgo;
    if (world.calmSince > longAgo || this.fleet.broker.garbles || !isInTouch(machine)) return;
    for (const [other, { record }] of this.tasks.get(unknownParent).copies)
      if (record.state !== 'migrated' && isInTouch(other))
        world.fail(`task ${task.id} is paused for ${unknownParent}, which ${other.name} remembers`);
  }
}
