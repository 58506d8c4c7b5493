// What outlives a daemon: the disk, and until the power is cut the FPGA and the uptime.
import { DiskModel, diskError } from '../models/disk-model.js';
import { Daemon } from './daemon.js';

const FIRST_DATE = Date.UTC(2026, 0, 1);
const DAY_MS = 86_400_000;
const FLUSHES = new Set(['fsync', 'fdatasync', 'fsync-directory']);

export class Machine {
  /** By socket: its module, or null once it has been emptied. It stands for the fabric's record too. */
  readonly fpga = new Map();
  /** Undefined while there is none. */
  daemon;
  boots = 0;
  bootedAt = 0;
  dateError = 0;
  hadWrongDate = false;
  portBrokenUntil = 0;

  /** `fleet` has what the machines of a schedule share. */
  constructor(
    readonly name,
    readonly fleet,
  ) {
    this.world = fleet.world;
    this.disk = new DiskModel((below) => this.world.random(below), this.world.pick([128, 512]));
    this.disk.before = (operation) => this.beforeDiskCall(operation);
  }

  uptime() {
    return this.world.now - this.bootedAt;
  }

  date() {
    return FIRST_DATE + this.world.now + this.dateError;
  }

  startDaemon() {
    const daemon = new Daemon(this);
    this.daemon = daemon;
    daemon.start().catch((error) => {
      if (error.code !== 'bad-file') throw error;
      if (!daemon.alive) return;
      this.world.count('failed start', this.name, error.message);
      this.endDaemon(500);
    });
  }

  /** Whether the daemon has died. */
  mayCrash(times) {
    if (!this.world.mishap(times)) return false;
    this.crash();
    return true;
  }

  crash(downMs = this.world.pick([50, 50, 2000, 20_000])) {
    const { world } = this;
    if (this.daemon) this.endDaemon(downMs);
    if (world.oneIn(2)) world.count('kill', this.name);
    else this.cutPower();
  }

  async restartDaemon() {
    const { daemon } = this;
    if (!daemon?.serving) return;
    await daemon.stop();
    if (!daemon.alive) return;
    this.world.count('clean stop', this.name);
    this.endDaemon(50);
  }

  fillDisk() {
    const { world, disk } = this;
    world.count('full disk', this.name);
    disk.capacity = disk.used + world.pick([0, 0, 300, 5000]);
    if (world.oneIn(3)) this.crashWithin(3000);
    world.after(world.random(15_000), () => {
      world.tell('disk freed', this.name);
      disk.capacity = Number.POSITIVE_INFINITY;
    });
  }

  breakPort() {
    this.portBrokenUntil = this.world.now + this.world.random(4000);
  }

  private crashWithin(ms) {
    this.world.after(this.world.random(ms), () => this.mayCrash(1));
  }

  private endDaemon(downMs) {
    const { daemon } = this;
    this.daemon = undefined;
    daemon.alive = false;
    daemon.serving = false;
    this.disk.kill();
    this.fleet.broker.disconnect(daemon);
    this.world.after(downMs, () => this.startDaemon());
  }

  private cutPower() {
    const { world } = this;
    world.count('power cut', this.name);
    this.disk.powerCut();
    this.fpga.clear();
    this.boots++;
    this.bootedAt = world.now;
    this.dateError = world.oneIn(5) ? world.pick([-FIRST_DATE, -DAY_MS, DAY_MS]) : 0;
    if (this.dateError === 0) return;
    this.hadWrongDate = true;
    world.count('wrong date', this.name);
  }

  /** Only a flush takes time. */
  private beforeDiskCall({ call, path }) {
    const { world } = this;
    const { odds } = this.fleet;
    const mayGoWrong = () => {
      if (this.mayCrash(odds.crashAtDiskCall)) return;
      const changes = FLUSHES.has(call) || call === 'write' || call === 'rename';
      if (!changes || !world.mishap(odds.diskError)) return;
      world.count(FLUSHES.has(call) ? 'failed flush' : 'failed write', this.name, call, path);
      // What a failed call has left behind shows only if the daemon dies before it is overwritten.
      if (world.oneIn(6)) this.crashWithin(30);
      throw diskError('EIO');
    };
    if (!FLUSHES.has(call)) return mayGoWrong();
    return this.daemon.clock.sleep(1 + world.random(8)).then(mayGoWrong);
  }
}
