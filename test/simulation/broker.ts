// A broker that loses, repeats, delays and reorders what it carries, and forgets everything when it restarts.

const [ONLINE, OFFLINE] = [Buffer.from('true'), Buffer.from('false')];
export const LONGEST_DELAY_MS = 15_000;

export class Broker {
  inFlight = 0;
  private readonly retained = new Map();

  /** MQTT loses a retained record only together with a connection. A broker that `garbles` loses them like messages. */
  constructor(
    private readonly world,
    private readonly machines,
    public garbles,
  ) {}

  connect(daemon) {
    if (!daemon?.serving || daemon.connection) return;
    daemon.connection = { since: this.world.now, lastAt: 0 };
    for (const record of this.retained.values()) this.deliverRecord(daemon, record);
    for (const [path, payload] of daemon.retained) this.retain(daemon.name, path, payload);
    daemon.fleet.setConnected(true);
    this.retain(daemon.name, 'online', ONLINE);
  }

  /** The broker notices, and sends the last will, only later. */
  disconnect(daemon, will = true) {
    if (!daemon?.connection) return;
    daemon.connection = undefined;
    if (daemon.alive) daemon.fleet.setConnected(false);
    if (!will) return;
    this.world.after(this.world.pick([1, LONGEST_DELAY_MS]), () => {
      // A node that is back answers its own last will.
      this.retain(daemon.name, 'online', daemon.machine.daemon?.connection ? ONLINE : OFFLINE);
    });
  }

  partition({ daemon, name }) {
    this.world.count('partition', name);
    this.disconnect(daemon);
    this.world.after(this.world.random(20_000), () => this.connect(daemon));
  }

  restart() {
    this.world.count('broker restart');
    this.retained.clear();
    for (const { daemon } of this.machines) {
      this.disconnect(daemon, false);
      this.world.after(this.world.random(3000), () => this.connect(daemon));
    }
  }

  retain(node, path, payload) {
    const record = [node, path, payload];
    if (payload.length > 0) this.retained.set(`${node}/${path}`, record);
    else this.retained.delete(`${node}/${path}`);
    for (const { daemon } of this.machines) if (daemon?.connection) this.deliverRecord(daemon, record);
  }

  carry(from, to, payload) {
    const machine = this.machines.find(({ name }) => name === to);
    this.deliverBadly(machine, (fleet) => {
      this.world.tell(from, '->', to, payload.toString('latin1', 0, payload.indexOf('\n')));
      fleet.receive(from, payload);
    });
  }

  private deliverRecord(daemon, record) {
    const { world } = this;
    const hear = (fleet) => fleet.hear(...record);
    if (this.garbles && world.stormy) return this.deliverBadly(daemon.machine, hear);
    const { connection } = daemon;
    connection.lastAt = Math.max(connection.lastAt, Math.ceil(world.now) + this.latency());
    this.deliver(connection.lastAt - world.now, () => daemon.connection === connection && hear(daemon.fleet));
  }

  /** To whichever daemon the machine has by then. */
  private deliverBadly(machine, act) {
    const { world } = this;
    if (world.mishap(10)) return world.count('message lost');
    const copies = world.mishap(10) ? 2 : 1;
    if (copies > 1) world.count('message repeated');
    for (let copy = 0; copy < copies; copy++) {
      const late = world.mishap(10);
      if (late) world.count('message delayed');
      const delay = late ? world.random(LONGEST_DELAY_MS) : this.latency();
      this.deliver(delay, () => machine.daemon?.connection && act(machine.daemon.fleet));
    }
  }

  private latency() {
    return this.world.stormy ? 1 + this.world.random(20) : 1;
  }

  private deliver(ms, act) {
    this.inFlight++;
    this.world.after(ms, () => {
      this.inFlight--;
      act();
    });
  }
}
