// The requests of a schedule. Each goes to any node, which forwards it if it must.

export class Users {
  private readonly requests = [];
  private names = 0;

  constructor({ world, ledger, board, machines }) {
    Object.assign(this, { world, ledger, board, machines });
  }

  /** It runs until it is completed. */
  plain(fields) {
    return { name: `t${this.names++}`, module: 'plain', ...fields };
  }

  submitOne(daemon) {
    return this.submit(daemon, [this.spec([])]);
  }

  submitGraph(daemon) {
    const specs = [];
    for (let left = 2 + this.world.random(3); left > 0; left--) specs.push(this.spec(specs));
    this.world.count('graph');
    return this.submit(daemon, specs);
  }

  /** To the node that had it first, unless that is still working on it. */
  repeat() {
    const request = this.requests.length > 0 && this.world.pick(this.requests);
    const daemon = request?.machine?.daemon;
    if (!daemon?.serving || request.pendingOn === daemon) return;
    this.world.count(daemon === request.firstDaemon ? 'repeated request' : 'request repeated after a restart');
    return this.send(daemon, request);
  }

  async end(daemon, operation, task = this.anyTask()) {
    const result = await this.command(daemon, operation, { task });
    if (result) this.ledger.ended(task, operation === 'cancel' ? 'cancelled' : 'completed');
  }

  pause(daemon) {
    const task = this.anyTask();
    if (task) this.ledger.tasks.get(task).paused = true;
    return this.command(daemon, 'pause', { task });
  }

  resume(daemon, task = this.anyTask(({ state }) => state === 'paused' || state === 'lost')) {
    if (task) this.ledger.tasks.get(task).resumed = true;
    return this.command(daemon, 'resume', { task });
  }

  migrate(daemon, task = this.anyTask()) {
    const { world } = this;
    const node = world.oneIn(6) ? undefined : world.pick(this.machines).name;
    const socket = node === undefined || world.oneIn(6) ? world.pick(this.board.sockets) : undefined;
    return this.command(daemon, 'migrate', { task, node, socket });
  }

  async drain(daemon) {
    await this.command(daemon, 'drain', {});
    await daemon.clock.sleep(this.world.pick([0, 2000]));
    await daemon.ask('drain', { undo: true });
  }

  async command(daemon, operation, args) {
    if ('task' in args && args.task === undefined) return undefined;
    const { result, error } = await daemon.ask(operation, args);
    this.world.count(error ? `refused: ${error.code}` : operation);
    if (result?.node !== undefined && result.node !== daemon.name) this.world.count('answer from another node');
    return result;
  }

  /** Mostly one that has not ended, and has a copy that is `wanted`. Often the same again, so that requests race. */
  private anyTask(wanted = () => true) {
    const all = [...this.ledger.tasks.values()];
    const likely = all.filter(({ end, copies }) => !end && [...copies.values()].some(({ record }) => wanted(record)));
    if (this.world.oneIn(3) && likely.includes(this.lastTask)) return this.lastTask.id;
    const among = likely.length === 0 || this.world.oneIn(10) ? all : likely;
    this.lastTask = among.length > 0 ? this.world.pick(among) : undefined;
    return this.lastTask?.id;
  }

  /** It may wait for those `earlier` in its graph, and for a task on any node. */
  private spec(earlier) {
    const { world } = this;
    const module = world.pick(['plain', 'plain', 'plain', 'plain', 'finishing', 'finishing', 'large', 'unsavable']);
    const spec = { name: `t${this.names++}`, module, priority: world.random(3) };
    if (module === 'finishing') spec.estimateMs = 1500;
    else if (!world.oneIn(3)) spec.runMs = world.pick([30, 500, 4000, 10_000]);
    if ((spec.runMs ?? spec.estimateMs) && world.oneIn(4)) spec.deadlineMs = world.pick([2000, 12_000, 40_000]);
    if (world.oneIn(5)) spec[world.pick(['socket', 'prefer'])] = world.pick(this.board.socketsOf(module));
    const after = earlier.filter(() => world.oneIn(2)).map(({ name }) => name);
    const outsider = world.oneIn(4) && this.anyTask();
    if (outsider) after.push(outsider);
    return after.length > 0 ? { ...spec, after } : spec;
  }

  submit(daemon, specs) {
    const request = { specs, origin: `request ${this.requests.length}`, machine: daemon.machine, firstDaemon: daemon };
    this.requests.push(request);
    return this.send(daemon, request);
  }

  private async send(daemon, request) {
    const { world, ledger } = this;
    const { specs, origin } = request;
    ledger.ordered(specs);
    request.pendingOn = daemon;
    const { result, error } = await daemon.ask('submit', specs.length > 1 ? { graph: specs } : specs[0], origin);
    request.pendingOn = undefined;
    world.count(error ? `refused: ${error.code}` : 'submit');
    if (error && request.accepted) world.fail(`a request that was accepted is refused when repeated: ${error.message}`);
    if (error) return undefined;
    const views = result.tasks ?? [result];
    ledger.accepted(specs, views);
    if (request.accepted && views.some(({ node }) => node !== daemon.name))
      world.count('request repeated after a move');
    request.accepted = true;
    const parents = specs.flatMap(({ after = [] }) => after);
    if (parents.some((id) => daemon.tasks.host.absentParents.has(id))) world.count('parent on another node');
    return views;
  }
}
