import type { Image } from '../bitstream/image.js';
import { identityOf } from '../board/static-file.js';
import type { FabricGuard } from '../device/fabric-guard.js';
import { Mutex } from '../device/mutex.js';
import type { PlatformFinding } from '../device/platform.js';
import { NotSent } from '../device/port.js';
import { messageOf, ReconfdError } from '../errors.js';
import { type BringUp, isUnsafe } from './bring-up.js';
import type { Ownership } from './fabric-record.js';
import { readIdcode, tryReading } from './port/port-probe.js';
import type { Verified } from './port/port-session.js';
import type { Services } from './services.js';
import type { Transferred } from './sockets/socket.js';
import { Stopwatch, type Timing } from './sockets/stopwatch.js';

export type StaticResult = Transferred & Timing;

/** What must get out of the way of a new static design, and come back after it. */
export interface FabricUsers {
  inUse(): string[];
  /** Saves and isolates what can be, while the old design still answers. */
  evict(): Promise<void>;
  /** Stops everything and counts the modules as gone, without touching the fabric. */
  forget(): Promise<void>;
  start(): Promise<void>;
}

const CHANGING = 'The static design is being loaded.';
const LOAD_FAILED = 'The last load of the static design failed.';
const describeFinding = ({ detail, mend }: PlatformFinding): string => (mend ? `${detail} ${mend}` : detail);

/** Whether the FPGA holds our static design, ready for use, and the loading of it. Until then no wire may be touched. */
export class StaticDesign {
  /** As last read from the device, if the port can read. */
  idcode: number | undefined;
  /** What is amiss with the clocks, the AXI ports or the overlay, but does not forbid using the fabric. */
  warnings: string[] = [];
  private refusal: string | undefined;
  private loading = false;
  private readonly changes = new Mutex();

  constructor(
    private readonly services: Services,
    private readonly users: FabricUsers,
    private readonly bringUp: BringUp,
    private readonly guard: FabricGuard | undefined,
  ) {
    const { record, catalogue, loader } = services;
    catalogue.staticFile.loaded = record.identity;
    loader.on('failure', () => loader.port.interruption?.happened && void record.updateOwnership({ brokenOff: true }));
  }

  /** Why the fabric may not be touched now, and the mend. */
  get problem(): string | undefined {
    this.guard?.look();
    return this.refusal;
  }

  get present(): boolean {
    return this.problem === undefined;
  }

  require(): void {
    const { problem } = this;
    if (problem !== undefined) throw new ReconfdError(this.loading ? 'busy' : 'wrong-state', problem);
  }

  /** Loads it once for each boot, and again for a new file if no module would be lost. */
  start(): Promise<void> {
    return this.changes.run(async () => {
      const { record } = this.services;
      if (record.lost) return this.giveUp(record.lost.cause ?? LOAD_FAILED);
      const foreignLoad = this.guard?.findForeignLoad(record.ownership?.marked ?? false);
      if (foreignLoad) return this.lose(foreignLoad);
      if (await this.isDue()) return this.loadAtStart();
      const blank = record.ownership?.forced ? undefined : await this.guard?.evidence.blank(record.isUsed);
      if (blank) return this.giveUp(`The FPGA is not configured: ${blank}.`);
      await this.adopt(record.ownership ?? {});
    });
  }

  /** Lets a load that is under way finish. */
  stop(): Promise<void> {
    return this.changes.run(async () => undefined);
  }

  /** With `adopt` nothing is sent: it is the user's word that the design has been loaded by other means. */
  async load({ force = false, adopt = false }): Promise<StaticResult> {
    if (this.loading) throw new ReconfdError('busy', 'The static design is being loaded already.');
    this.loading = true;
    try {
      const result = await this.changes.run(() => (adopt ? this.adoptAnew(force) : this.replace(force)));
      if (this.refusal !== undefined) throw new ReconfdError('wrong-state', this.refusal);
      return result;
    } catch (error) {
      if (this.refusal === CHANGING) this.refusal = this.withMend(messageOf(error));
      throw error;
    } finally {
      this.loading = false;
    }
  }

  private get canLoad(): boolean {
    return this.services.catalogue.board.static !== undefined && this.services.loader.port.capabilities.fullImages;
  }

  private async isDue(): Promise<boolean> {
    const { catalogue, record } = this.services;
    if (!this.canLoad || !catalogue.board.staticAtStart) return false;
    return !record.identity || (!record.holdsAnything && (await catalogue.staticFile.replaced()));
  }

  /** A start that fails is followed by another, which must not reprogram the FPGA again. */
  private async loadAtStart(): Promise<void> {
    const { record } = this.services;
    const [before, triedBefore] = [record.identity, this.guard?.evidence.isMarked()];
    this.refusal = CHANGING;
    if (triedBefore && !(await record.canBeSaved()))
      return this.giveUp('The state directory cannot be written, so it is not known what the FPGA was loaded with.');
    await this.replace(true).catch(async (error: unknown) => {
      if (error instanceof NotSent && !before && record.lost) await record.setStaticDesign(undefined);
      throw error;
    });
  }

  private async replace(force: boolean): Promise<StaticResult> {
    const { catalogue, loader, record } = this.services;
    const watch = new Stopwatch(this.services.clock, 'check');
    const { driver, capabilities } = loader.port;
    if (!capabilities.fullImages)
      throw new ReconfdError(
        'unsupported',
        `The ${driver} port is part of the static design, so it cannot replace it.`,
      );
    const image = await catalogue.staticFile.readToSend();
    const overlay = await catalogue.staticFile.overlay();
    this.requireUnused(force);
    await loader.withPort(async ({ port }) => port.stage?.(image.stream.words));
    watch.enter('decouple');
    // A clock that has been stopped behind the daemon is a reason for a new load, and would hang the isolating.
    const answers = this.present && !isUnsafe(await this.bringUp.check(undefined));
    await (answers ? this.users.evict() : this.users.forget());
    this.guard?.stop();
    this.refusal = CHANGING;
    await record.setLost('A load of the static design was cut off.');
    // The design runs from the moment that it is loaded, and must not do so on another design's clocks.
    await this.bringUp.setRegisters();
    await this.orLost(loader.withPort((session) => session.writeFull(image, watch)));
    await this.takeOwnership(image, { setUp: true });
    watch.enter('startup');
    let verified: Verified = 'driver';
    if (this.accept(await this.bringUp.run(overlay, true))) {
      watch.enter('verify');
      await tryReading(this.services, true);
      verified = await this.orLost(loader.withPort((session) => session.verifyFull()));
      this.idcode = await readIdcode(this.services);
      watch.enter('startup');
      await this.startUsers();
    }
    return { words: image.stream.words.length, verified, ...watch.read() };
  }

  private async adoptAnew(force: boolean): Promise<StaticResult> {
    const { catalogue, loader } = this.services;
    const watch = new Stopwatch(this.services.clock, 'check');
    const blank = await this.guard?.evidence.blank(false);
    if (blank && !force) {
      const mend = 'If it has been configured behind the kernel, as over JTAG, use force.';
      throw new ReconfdError('wrong-state', `The FPGA is not configured: ${blank}. ${mend}`);
    }
    const image = catalogue.board.static === undefined ? undefined : await catalogue.staticFile.read();
    const overlay = await catalogue.staticFile.overlay();
    this.requireUnused(force);
    this.refusal = CHANGING;
    await this.users.forget();
    loader.port.interruption?.clear();
    await this.takeOwnership(image, { setUp: true, forced: blank !== undefined });
    watch.enter('startup');
    if (this.accept(await this.bringUp.run(overlay, false))) await this.connect(true);
    return { words: 0, verified: 'nothing-sent', ...watch.read() };
  }

  /** Goes on with the design that is in the FPGA when the daemon starts. */
  private async adopt(ownership: Ownership): Promise<void> {
    const { catalogue, loader, record, log } = this.services;
    const engineAtRest = !record.isUsed || ownership.writeOnly === true;
    if (ownership.brokenOff) loader.port.interruption?.mark();
    await this.watch(ownership);
    let findings: PlatformFinding[] = [];
    // The board file's clocks and overlay are those of its static design, which may not be the one that was loaded.
    if (!(await catalogue.staticFile.replaced())) {
      // A file that has gone must not cost the modules that are running.
      const overlay = await catalogue.staticFile.overlay().catch((error: unknown) => {
        if (!record.holdsAnything) throw error;
        return void log.warn(messageOf(error));
      });
      const mayChange = ownership.setUp && !record.holdsAnything;
      findings = await (mayChange ? this.bringUp.run(overlay, false) : this.bringUp.check(overlay));
    }
    if (this.accept(findings)) await this.connect(engineAtRest);
  }

  private requireUnused(force: boolean): void {
    const inUse = this.present ? this.users.inUse() : this.services.record.occupied;
    if (inUse.length === 0 || force) return;
    const cause = `Sockets are in use (${inUse.join(', ')}), and their modules would be lost.`;
    throw new ReconfdError('busy', `${cause} Unload them, or use force.`);
  }

  /** Notes that the FPGA holds a fresh static design. */
  private async takeOwnership(image: Image | undefined, ownership: Ownership): Promise<void> {
    const { catalogue, record } = this.services;
    catalogue.staticFile.loaded = image && identityOf(image);
    await record.setStaticDesign(catalogue.staticFile.loaded);
    await this.watch(ownership);
  }

  private async watch(ownership: Ownership): Promise<void> {
    const { guard } = this;
    if (!ownership.marked) await guard?.evidence.mark();
    const marked = ownership.marked || guard?.evidence.isMarked() === true;
    guard?.start(marked, (cause) => {
      this.refusal = this.withMend(cause);
      // A load of ours that comes first makes this needless.
      this.changes
        .run(async () => guard.foreignLoad !== undefined && this.lose(cause))
        .catch((error: unknown) => this.services.log.error(messageOf(error)));
    });
    await this.services.record.setOwnership({ ...ownership, marked });
  }

  /** Whether the fabric may be touched. */
  private accept(findings: readonly PlatformFinding[]): boolean {
    const { log } = this.services;
    const described = (...results: PlatformFinding['result'][]): string[] =>
      findings.filter(({ result }) => results.includes(result)).map(describeFinding);
    this.warnings = described('differs', 'unknown');
    for (const warning of this.warnings) log.warn(warning);
    if (!isUnsafe(findings)) return true;
    this.refusal = `Touching the fabric could hang the board. ${described('unsafe').join(' ')}`;
    log.error(this.refusal);
    return false;
  }

  private async connect(engineAtRest: boolean): Promise<void> {
    // A daemon that was killed may have left the engine inside a packet.
    await this.services.loader.withPort((session) => session.port.abort());
    await tryReading(this.services, engineAtRest);
    this.idcode = await readIdcode(this.services);
    await this.startUsers();
  }

  private async startUsers(): Promise<void> {
    this.guard?.require();
    this.refusal = undefined;
    await this.users.start();
  }

  private async orLost<T>(step: Promise<T>): Promise<T> {
    try {
      return await step;
    } catch (error) {
      const cause = `${LOAD_FAILED} ${messageOf(error)}`;
      await this.services.record.setLost(cause);
      await this.giveUp(cause);
      throw error;
    }
  }

  private async lose(cause: string): Promise<void> {
    await this.services.record.setLost(cause);
    await this.giveUp(cause);
    this.services.emit({ type: 'static-lost', message: this.refusal });
  }

  private async giveUp(cause: string): Promise<void> {
    this.refusal = this.withMend(cause);
    this.warnings = [];
    this.services.log.error(this.refusal);
    await this.users.forget();
  }

  private withMend(cause: string): string {
    const mend = this.guard?.evidence.mend;
    if (mend !== undefined) return `${cause} ${mend}`;
    return this.canLoad
      ? `${cause} Use "reconfd load-static", with --adopt if the static design has been loaded by other means.`
      : `${cause} Load the static design by other means, and then use "reconfd load-static --adopt".`;
  }
}
