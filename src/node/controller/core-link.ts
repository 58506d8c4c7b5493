import { setTimeout as sleep } from 'node:timers/promises';
import { type Build, buildsOf } from '../../board/references.js';
import { Mutex } from '../../device/mutex.js';
import { messageOf, ReconfdError } from '../../errors.js';
import { Control, decodeStatus, errorText, SocketError, State, stateName } from '../../socket/status.js';
import { buildTables, type ModuleDefinition, type Tables } from '../../socket/tables.js';
import type { Services } from '../services.js';
import { type LoadedModule, prepare } from '../sockets/socket.js';
import { mappingOf, optionsOf } from '../sockets/tables.js';
import type { CoreImages } from './core-images.js';
import type { CoreRegisters } from './core-registers.js';

const POLL_MS = 1;
/** Far longer than any transfer at the ICAP's speed. */
const TRANSFER_LIMIT_MS = 10_000;
const HANDSHAKES: readonly number[] = [State.HW_SHUTDOWN, State.SW_SHUTDOWN, State.SW_STARTUP];

/** What the daemon knows of one manager of a real controller, which may change modules by itself at any time. */
export class CoreLink {
  /** Held for each run of register accesses that must not be seen half done. */
  readonly mutex = new Mutex();
  status = 0;
  loaded: LoadedModule | undefined;
  error: ReconfdError | undefined;
  tables: Tables = { triggers: [], modules: [], bitstreams: [] };
  /** What is in the buffer, by module number. */
  placed: (LoadedModule | undefined)[] = [];
  builds: readonly Build[] = [];
  stopped = true;
  private overdue: NodeJS.Timeout | undefined;

  constructor(
    readonly name: string,
    readonly registers: CoreRegisters,
    private readonly images: CoreImages,
    private readonly services: Services,
  ) {}

  /** Reads STATUS, and publishes what has changed. The core's own event wires last one clock, so they are no use. */
  async look(): Promise<void> {
    const { services, name: socket } = this;
    const before = this.status;
    this.status = await this.registers.status();
    const { shutDown, state, module, error } = decodeStatus(this.status);
    if (!shutDown) this.loaded = state === State.EMPTY || state === State.LOADING ? undefined : this.placed[module];
    if (this.status === before) return;
    if (error === SocketError.NONE) this.error = undefined;
    else if (error !== decodeStatus(before).error) this.failed(error);
    clearTimeout(this.overdue);
    if (!shutDown && HANDSHAKES.includes(state)) {
      const details = { socket, step: stateName(this.status), module: this.loaded?.build.module ?? null };
      const waitedMs = services.catalogue.board.sockets.get(socket)!.handshakeTimeoutMs;
      if (state !== State.HW_SHUTDOWN) services.emit({ type: 'handshake', ...details });
      if (waitedMs)
        this.overdue = setTimeout(
          () => services.emit({ type: 'handshake-overdue', ...details, waitedMs }),
          waitedMs,
        ).unref();
    }
    services.changed(socket);
  }

  get inHandshake(): boolean {
    const { shutDown, state } = decodeStatus(this.status);
    return !shutDown && HANDSHAKES.includes(state);
  }

  /**
   * Waits until the manager is at rest with no software trigger pending, or until `early`. The pending bit clears when
   * a trigger is taken, not when it is done, so it is read ahead of STATUS.
   */
  async settle(early: (state: number) => boolean = () => false): Promise<void> {
    for (let since = performance.now(); ; await sleep(POLL_MS)) {
      const pending = await this.mutex.run(async () => {
        const bit = await this.registers.triggerPending();
        await this.look();
        return bit;
      });
      const { shutDown, state } = decodeStatus(this.status);
      if (shutDown || early(state) || (!pending && (state === State.EMPTY || state === State.FULL))) return;
      if (this.inHandshake && this.stopped)
        throw new ReconfdError('wrong-state', `The ${stateName(this.status)} handshake was left waiting.`);
      if (this.inHandshake) since = performance.now();
      if (performance.now() - since > TRANSFER_LIMIT_MS) {
        throw new ReconfdError(
          'timeout',
          `The controller is stuck in state ${stateName(this.status)} on socket ${this.name}. Can it reach its buffer and the ICAP?`,
        );
      }
    }
  }

  /** Places every sound image and writes the tables. A faulty one gets size 0, so that no trigger can load it. */
  async program(keepTriggers: boolean): Promise<void> {
    const { services, name, registers } = this;
    const { catalogue } = services;
    const builds = buildsOf(catalogue.board, name);
    const modules: ModuleDefinition[] = [];
    this.placed = [];
    for (const build of builds) {
      const loaded = await prepare(catalogue, build).catch(
        (error: unknown) => void services.log.warn({ socket: name }, messageOf(error)),
      );
      const key = `${name}/${build.module}`;
      this.placed.push(loaded);
      modules.push({
        control: build.spec,
        partial: loaded ? await this.images.place(key, loaded.image) : { address: 0, size: 0 },
        clearing: loaded?.clearing && (await this.images.place(`${key} (clearing)`, loaded.clearing)),
      });
    }
    const { clearing } = optionsOf(catalogue, name);
    const sizes = { triggerCount: registers.rows('TRIGGER'), moduleCount: registers.rows('RM_CONTROL') };
    const tables = buildTables({ clearing, modules, mapping: mappingOf(catalogue, name, builds), ...sizes });
    this.tables = keepTriggers ? { ...tables, triggers: this.tables.triggers } : tables;
    this.builds = builds;
    await registers.program(this.tables);
  }

  /** Restarts the manager as holding `module`, or as empty. */
  declare(module: string | undefined): Promise<void> {
    const number = this.builds.findIndex((build) => build.module === module);
    return this.registers.control(Control.RESTART_WITH_STATUS | (number < 0 ? 0 : 0x100 | (number << 16)));
  }

  private failed(code: number): void {
    this.loaded = undefined;
    this.error = new ReconfdError(
      'verify-failed',
      `The controller reports ${errorText(code)}. Socket ${this.name} stays decoupled.`,
    );
    this.services.emit({
      type: 'error',
      socket: this.name,
      code: this.error.code,
      message: this.error.message,
      status: this.status,
    });
  }
}
