import { isDeepStrictEqual } from 'node:util';
import { buildsOf } from '../../board/references.js';
import { Mutex } from '../../device/mutex.js';
import { messageOf, ReconfdError } from '../../errors.js';
import { type RegisterId, writeTable } from '../../socket/registers.js';
import { Control, decodeStatus, State, stateName } from '../../socket/status.js';
import type { Tables } from '../../socket/tables.js';
import type { Services } from '../services.js';
import {
  requireChangeable,
  requireCommand,
  requireLoaded,
  requireReachable,
  requireRegister,
  requireRunning,
  requireTrigger,
} from '../sockets/guards.js';
import { resultOf, viewOf } from '../sockets/reports.js';
import {
  type ChangeResult,
  type LoadedModule,
  prepare,
  type Socket,
  type SocketView,
  type StartReason,
  type Transferred,
  wantsProceed,
} from '../sockets/socket.js';
import { Stopwatch } from '../sockets/stopwatch.js';
import { optionsOf } from '../sockets/tables.js';
import type { CoreLink } from './core-link.js';

const WATCH_MS = 20;
const SW_TRIGGER: RegisterId = { kind: 'SW_TRIGGER', row: 0 };

/** A socket that is handed to a PR or DFX Controller in the static design. */
export class CoreSocket implements Socket {
  readonly name: string;
  private readonly turns = new Mutex();
  private watcher: NodeJS.Timeout | undefined;
  /** While the manager is shut down, STATUS does not show it. */
  private userDecouple: boolean | undefined;

  constructor(
    private readonly link: CoreLink,
    private readonly takePort: () => Promise<unknown>,
    private readonly services: Services,
  ) {
    this.name = link.name;
  }

  get loaded(): LoadedModule | undefined {
    return this.link.loaded;
  }

  get inUse(): boolean {
    return this.loaded !== undefined || !['empty', 'shutdown'].includes(stateName(this.link.status));
  }

  get tables(): Tables {
    return this.link.tables;
  }

  view(): SocketView {
    const { status, error, loaded } = this.link;
    const state = stateName(status);
    const decoupled =
      state === 'shutdown'
        ? (this.userDecouple ?? !loaded)
        : ['empty', 'clearing', 'loading', 'sw-startup'].includes(state);
    return viewOf(status, loaded, decoupled, error);
  }

  access<T>(work: () => Promise<T>): Promise<T> {
    return this.looking(() => {
      const { state } = this.view();
      requireReachable(this.name, state === 'full', state);
      return work();
    });
  }

  load(module: string): Promise<ChangeResult> {
    return this.bring(module, undefined);
  }

  repair(loaded: LoadedModule): Promise<ChangeResult> {
    return this.bring(loaded.build.module, loaded);
  }

  /** The core has wires of its own. */
  expect(): void {}

  private bring(module: string, again: LoadedModule | undefined): Promise<ChangeResult> {
    const { link, name } = this;
    return this.explicitly(again, async (watch) => {
      const loaded = again ?? (await prepare(this.services.catalogue, this.services.catalogue.build(name, module)));
      const inBuffer = link.placed.find((placed) => placed?.build.module === module);
      if (inBuffer?.image !== loaded.image || inBuffer.clearing !== loaded.clearing) await this.reprogram();
      const trigger = link.tables.triggers.indexOf(link.builds.findIndex((build) => build.module === module));
      if (trigger < 0)
        throw new ReconfdError('not-found', `No trigger of socket ${name} loads ${module}. Map one under "triggers".`);
      watch.enter('write');
      await this.looking(async () => {
        if (decodeStatus(link.status).shutDown) await link.registers.control(Control.RESTART);
        await this.fire(trigger);
      });
      await link.settle();
      if (link.error) throw link.error;
      if (link.loaded?.build.module !== module)
        throw new ReconfdError('wrong-state', `Another trigger or command overtook the load on socket ${name}.`);
      return { words: loaded.image.stream.words.length, verified: 'controller' };
    });
  }

  /** The core cannot empty a socket. It can only be told that one is empty, which decouples it. */
  unload(module?: string): Promise<ChangeResult> {
    const { link } = this;
    return this.explicitly(module, async () => {
      if (link.loaded && (link.loaded.build.spec.shutdown !== 'no' || link.loaded.clearing)) {
        throw new ReconfdError(
          'unsupported',
          `The controller can shut ${link.loaded.build.module} down only to load another module.`,
        );
      }
      await this.looking(async () => {
        await link.registers.shutDown();
        await link.declare(undefined);
        await link.look();
      });
      return { words: 0, verified: 'nothing-sent' };
    });
  }

  async trigger(trigger: number): Promise<void> {
    const { link } = this;
    await this.looking(() => {
      requireTrigger(this.name, link.status, link.tables, trigger);
      return this.fire(trigger);
    });
    await link.settle(wantsProceed);
    if (link.error) throw link.error;
  }

  async control(word: number): Promise<void> {
    const { link } = this;
    await this.looking(async () => {
      requireCommand(this.name, link.status, word, link.builds.length);
      this.userDecouple = (word & 0xff) === Control.USER_CONTROL ? (word & 0x200) !== 0 : undefined;
      await link.registers.control(word);
    });
    await link.settle(wantsProceed);
  }

  readRegister(id: RegisterId): Promise<number> {
    return this.looking(() => {
      requireRegister(this.name, this.link.status, this.tables, id);
      return this.link.registers.read(id);
    });
  }

  writeTable(id: RegisterId, value: number): Promise<void> {
    const { link } = this;
    return this.looking(async () => {
      requireRegister(this.name, link.status, this.tables, id);
      const tables = writeTable(link.tables, id, value, this.clearing);
      // The core sends whatever it is pointed at, so it may be pointed only at whole images that have been checked.
      if (id.kind === 'BS_ADDRESS' || (id.kind === 'BS_SIZE' && value !== 0)) {
        throw new ReconfdError(
          'unsupported',
          'reconfd places the images itself. BS_SIZE may be set to 0, to disable one.',
        );
      }
      await link.registers.write(id, value);
      link.tables = tables;
    });
  }

  /** The core knows best what it holds, unless it has only just been configured. */
  start(loaded: LoadedModule | undefined, reason: StartReason): Promise<void> {
    const { link, services } = this;
    return link.mutex.run(async () => {
      await this.takePort();
      await link.look();
      const { shutDown, state } = decodeStatus(link.status);
      const inherited = link.inHandshake;
      if (inherited) {
        services.log.warn(
          { socket: this.name },
          'The controller is in a handshake. Its tables are written after that.',
        );
        link.builds = buildsOf(services.catalogue.board, this.name);
      } else {
        await link.registers.shutDown();
        await link.program(false);
        const declare = reason === 'power-on' && loaded && (shutDown || state === State.EMPTY);
        await (declare ? link.declare(loaded.build.module) : link.registers.control(Control.RESTART));
        await link.look();
        if (optionsOf(services.catalogue, this.name).startInShutdown) await link.registers.shutDown();
      }
      link.stopped = false;
      await link.look();
      this.watch();
      if (inherited) this.refresh();
    });
  }

  refresh(): void {
    this.turns
      .run(() => this.link.settle().then(() => this.reprogram()))
      .catch((error: unknown) => this.services.log.error({ socket: this.name }, messageOf(error)));
  }

  async stop(): Promise<void> {
    this.link.stopped = true;
    clearTimeout(this.watcher);
    await this.turns.run(() => this.link.mutex.run(async () => undefined));
  }

  async evict(): Promise<void> {
    const { link } = this;
    link.loaded = undefined;
    await link.registers.shutDown();
    await link.registers.control(Control.USER_CONTROL | 0x300);
    await link.look();
  }

  forget(): void {
    this.link.loaded = undefined;
    this.link.status = 0;
    this.services.changed(this.name);
  }

  private get clearing(): boolean {
    return optionsOf(this.services.catalogue, this.name).clearing;
  }

  private watch(): void {
    this.watcher = setTimeout(async () => {
      await this.looking(async () => undefined).catch(() => undefined);
      if (!this.link.stopped) this.watch();
    }, WATCH_MS);
  }

  private looking<T>(work: () => Promise<T>): Promise<T> {
    const { link } = this;
    return link.mutex.run(async () => {
      requireRunning(this.name, link.stopped);
      await link.look();
      return work();
    });
  }

  private async fire(trigger: number): Promise<void> {
    await this.takePort();
    // The core clears its error when it takes the trigger, perhaps between two looks, and may then repeat it.
    this.link.status &= ~0x78;
    this.link.error = undefined;
    await this.link.registers.write(SW_TRIGGER, trigger);
  }

  private reprogram(): Promise<void> {
    const { link } = this;
    return this.looking(async () => {
      const wasShutDown = decodeStatus(link.status).shutDown;
      const [held, names] = [link.loaded?.build.module, link.builds.map(({ module }) => module)];
      const same = isDeepStrictEqual(
        names,
        buildsOf(this.services.catalogue.board, this.name).map(({ module }) => module),
      );
      await link.registers.shutDown();
      await link.program(same && link.tables.triggers.length > 0);
      if (!same) await link.declare(held);
      else if (!wasShutDown) await link.registers.control(Control.RESTART);
      if (wasShutDown) await link.registers.shutDown();
      await link.look();
    });
  }

  private explicitly(
    expected: string | LoadedModule | undefined,
    work: (watch: Stopwatch) => Promise<Transferred>,
  ): Promise<ChangeResult> {
    const { link, name } = this;
    const watch = new Stopwatch(this.services.clock, 'queue');
    return this.turns.run(async () => {
      requireRunning(name, link.stopped);
      await link.settle();
      requireLoaded(name, link.loaded, expected);
      requireChangeable(name, link.status, this.clearing);
      watch.enter('check');
      return resultOf(this, await work(watch), watch);
    });
  }
}
