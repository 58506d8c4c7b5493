import { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import { staticIdOf } from '../bitstream/annotation.js';
import { BlockType } from '../bitstream/frame-address.js';
import { slotsOf } from '../bitstream/geometry.js';
import { formatFault } from '../board/board.js';
import type { Catalogue } from '../board/catalogue.js';
import { checkModules } from '../board/check.js';
import type { Port } from '../device/port.js';
import type { ControllerCore, Overlays, Registers, SocketWires } from '../device/wires.js';
import { ReconfdError } from '../errors.js';
import { CoreGroup } from './core-group.js';
import type { FabricRecord, Holding } from './fabric-record.js';
import { Loader, type Verified } from './loader.js';
import { accessRegister, type RegisterResult } from './manager-registers.js';
import { accessModule } from './module-registers.js';
import { MonitorDriver, SoftwareMonitor } from './monitoring.js';
import { findResident } from './reconcile.js';
import { Scrubber, type ScrubResult } from './scrubber.js';
import type { NodeEvent, Resident, Services, Socket, SocketView } from './socket.js';
import { SoftwareSocket } from './software-socket.js';
import { Stopwatch } from './stopwatch.js';

/** What lies under a node: a real board's drivers, or the simulator. */
export interface Hardware {
  readonly port: Port;
  readonly wires: ReadonlyMap<string, SocketWires>;
  readonly overlays?: Overlays;
  readonly controller?: ControllerCore;
  /** A bitstream monitor core. */
  readonly monitor?: Registers;
  /** Changes whenever the FPGA may have lost its configuration. */
  readonly boot: string;
  close(): Promise<void>;
}

export interface ReadbackResult {
  readonly socket: string;
  readonly module: string | null;
  readonly logicFrames: number;
  readonly logicSha256: string;
  /** Null for an empty socket. */
  readonly matchesImage: boolean | null;
}

export interface StaticResult extends ReturnType<Stopwatch['read']> {
  readonly words: number;
  readonly verified: Verified;
}

/** One node: its sockets and the static design around them. */
export class Manager extends EventEmitter<{ socket: [name: string]; event: [event: NodeEvent] }> {
  readonly services: Services;
  /** As last read from the device, if the port can read. */
  idcode: number | undefined;
  private readonly sockets = new Map<string, Socket>();
  readonly monitor: MonitorDriver;
  private readonly scrubbers = new Map<string, Scrubber>();
  private replacing: Promise<unknown> | undefined;
  private staticLost = false;

  constructor(
    catalogue: Catalogue,
    private readonly hardware: Hardware,
    private readonly record: FabricRecord,
    log: Logger,
  ) {
    super();
    const { board } = catalogue;
    const emit = (event: NodeEvent): void => void this.emit('event', event);
    const ownMonitor = new SoftwareMonitor(
      board.monitor,
      () => board.staticId ?? catalogue.loadedStaticId,
      (event) => emit({ type: 'bitstream', ...event }),
    );
    const cores = hardware.controller && new CoreGroup(hardware.controller);
    this.monitor = new MonitorDriver(() => {
      this.requireStatic();
      return hardware.monitor ?? ownMonitor;
    });
    this.services = {
      catalogue,
      loader: new Loader(hardware.port, board.geometry, board.port.verify, ownMonitor, cores),
      overlays: hardware.overlays,
      record,
      log,
      changed: (socket) => this.emit('socket', socket),
      emit,
    };
    catalogue.loadedStaticId = record.staticId;
    for (const name of board.sockets.keys()) {
      const map = board.managers.get(name);
      const socket =
        map && cores
          ? cores.addSocket(name, map, this.services)
          : new SoftwareSocket(name, hardware.wires.get(name) ?? {}, this.services);
      this.sockets.set(name, socket);
      this.scrubbers.set(name, new Scrubber(socket, this.services));
    }
  }

  /** Loads the static design once for each boot. Until it is there, its wires must not be touched. */
  async start(): Promise<void> {
    const { board } = this.services.catalogue;
    await this.warnOfFaults();
    const ours = board.static !== undefined && board.staticAtStart && this.hardware.port.capabilities.fullImages;
    if (ours && this.record.staticId === undefined) {
      this.staticLost = true;
      await this.loadStatic(true);
      return;
    }
    this.idcode = await this.services.loader.withPort((session) => session.identify());
    await this.startSockets((socket) => this.record.holding(socket));
  }

  /** Lets transfers finish. Modules run on. */
  async stop(): Promise<void> {
    await this.replacing?.catch(() => undefined);
    await this.stopSockets();
    await this.services.loader.withPort(async () => undefined);
  }

  socket(name: string): Socket {
    this.services.catalogue.requireSocket(name);
    return this.sockets.get(name)!;
  }

  views(): Record<string, SocketView> {
    return Object.fromEntries([...this.sockets].map(([name, socket]) => [name, socket.view()]));
  }

  /** Takes up the board file's modules again. If the file has a fault, nothing changes. */
  async reload(): Promise<{ modules: string[]; faults: string[] }> {
    const { catalogue } = this.services;
    await catalogue.reload(() => [...this.sockets.values()].flatMap(({ resident }) => resident?.build ?? []));
    for (const socket of this.sockets.values()) socket.refresh();
    return { modules: [...catalogue.board.modules.keys()], faults: await this.warnOfFaults() };
  }

  /** Reads a module's register, or writes `value` to it. */
  moduleRegister(name: string, offset: number, value?: number): Promise<number> {
    return accessModule(this.socket(name), this.hardware.wires.get(name)?.registers, offset, value);
  }

  /** The same for a register of a socket's manager. */
  managerRegister(
    { socket, ...ref }: { socket?: string; name?: string; offset?: number },
    value?: number,
  ): Promise<RegisterResult> {
    return accessRegister(
      [...this.sockets.values()],
      { ...ref, socket: socket === undefined ? undefined : this.socket(socket) },
      value,
    );
  }

  scrub(name: string, reload: boolean): Promise<ScrubResult> {
    return this.scrubbers.get(this.socket(name).name)!.scrub(reload);
  }

  /** Reads a socket's logic frames without stopping or touching its module. */
  async readback(name: string): Promise<ReadbackResult> {
    const socket = this.socket(name);
    const region = await this.services.catalogue.requireRegion(name);
    return this.services.loader.withPort(async (session) => {
      this.requireStatic();
      const { resident } = socket;
      const compared = resident && (await session.compare(resident.image.frames));
      const frames =
        compared?.frames ??
        (await session.readFrames(slotsOf([...region].filter(({ blockType }) => blockType === BlockType.LOGIC))));
      return {
        socket: name,
        module: resident?.build.module ?? null,
        logicFrames: frames.slots.length,
        logicSha256: frames.logicSha256(),
        matchesImage: compared ? compared.differences.length === 0 : null,
      };
    });
  }

  async loadStatic(force: boolean): Promise<StaticResult> {
    if (this.replacing) throw new ReconfdError('busy', 'The static design is being loaded already.');
    const replacing = this.replaceStatic(force).finally(() => {
      this.replacing = undefined;
    });
    this.replacing = replacing;
    return replacing;
  }

  private requireStatic(): void {
    if (this.staticLost) throw new ReconfdError('wrong-state', 'The static design is not loaded.');
  }

  private async startSockets(holding: (socket: string) => Holding | null | undefined): Promise<void> {
    const { arm } = this.services.catalogue.board.monitor;
    if (arm !== 'off') await this.monitor.arm(arm);
    const found = new Map<Socket, Resident | undefined>();
    for (const socket of this.sockets.values())
      found.set(socket, await findResident(this.services, socket.name, holding(socket.name)));
    for (const [socket, resident] of found)
      await socket.start(resident, holding(socket.name) === undefined ? 'power-on' : 'adopted');
    for (const scrubber of this.scrubbers.values()) scrubber.start();
  }

  private async stopSockets(): Promise<void> {
    for (const scrubber of this.scrubbers.values()) scrubber.stop();
    await Promise.all([...this.sockets.values()].map((socket) => socket.stop()));
  }

  /** A faulty image costs only its own loads, and may be mended while the daemon runs. */
  private async warnOfFaults(): Promise<string[]> {
    const { catalogue, log, loader } = this.services;
    const faults = (await checkModules(catalogue)).filter(
      ({ severity }) => severity === 'error' || loader.port.driver !== 'sim',
    );
    const lines = faults.map((fault) => formatFault(catalogue.board.file, fault));
    for (const line of lines) log.warn(line);
    return lines;
  }

  private async replaceStatic(force: boolean): Promise<StaticResult> {
    const { catalogue, loader } = this.services;
    const watch = new Stopwatch('check');
    if (!loader.port.capabilities.fullImages) {
      throw new ReconfdError(
        'unsupported',
        `The ${loader.port.driver} port is part of the static design, so it cannot replace it.`,
      );
    }
    const image = await catalogue.staticImage();
    const sockets = [...this.sockets.values()];
    const inUse = sockets.filter((socket) => socket.inUse).map(({ name }) => name);
    if (inUse.length > 0 && !force) {
      throw new ReconfdError(
        'busy',
        `Sockets are in use (${inUse.join(', ')}), and their modules would be lost. Unload them, or use force.`,
      );
    }
    watch.enter('decouple');
    await this.stopSockets();
    for (const socket of this.staticLost ? [] : sockets) {
      // A design that has stopped answering is the usual reason for replacing it.
      await socket
        .evict()
        .catch((error: unknown) => this.services.log.warn({ err: error, socket: socket.name }, 'not isolated'));
    }
    await this.record.setStaticId(undefined);
    const verified = await loader.withPort(async (session) => {
      this.staticLost = true;
      const how = await session.load(image, watch, false);
      this.idcode = await session.identify();
      return how;
    });
    this.staticLost = false;
    catalogue.loadedStaticId = staticIdOf(image);
    await this.record.setStaticId(catalogue.loadedStaticId);
    watch.enter('startup');
    await this.startSockets(() => undefined);
    return { words: image.stream.words.length, verified, ...watch.read() };
  }
}
