import { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import { BlockType } from '../bitstream/frame-address.js';
import { slotsOf } from '../bitstream/geometry.js';
import { formatFault } from '../board/board.js';
import type { Catalogue } from '../board/catalogue.js';
import { checkModules } from '../board/check.js';
import type { Port } from '../device/port.js';
import type { Overlays, SocketWires } from '../device/wires.js';
import { ReconfdError } from '../errors.js';
import type { FabricRecord } from './fabric-record.js';
import { Loader, type Verified } from './loader.js';
import { checkedWindow } from './module-registers.js';
import { findResident } from './reconcile.js';
import type { NodeEvent, Services, Socket, SocketView } from './socket.js';
import { SoftwareSocket } from './software-socket.js';
import { Stopwatch } from './stopwatch.js';

/** What lies under a node: a real board's drivers, or the simulator. */
export interface Hardware {
  readonly port: Port;
  readonly wires: ReadonlyMap<string, SocketWires>;
  readonly overlays?: Overlays;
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
    this.services = {
      catalogue,
      loader: new Loader(hardware.port, board.geometry, board.port.verify),
      overlays: hardware.overlays,
      log,
      changed: (socket) => this.emit('socket', socket),
      emit: (event) => this.emit('event', event),
      remember: (socket, resident) =>
        record.setHolding(
          socket,
          resident ? { module: resident.build.module, logicSha256: resident.image.frames.logicSha256() } : null,
        ),
    };
    for (const name of board.sockets.keys()) {
      this.sockets.set(name, new SoftwareSocket(name, hardware.wires.get(name) ?? {}, this.services));
    }
  }

  /** Loads the static design once for each boot. Until it is there, its wires must not be touched. */
  async start(): Promise<void> {
    const { board } = this.services.catalogue;
    await this.warnOfFaults();
    const ours = board.static !== undefined && board.staticAtStart && this.hardware.port.capabilities.fullImages;
    if (ours && !this.record.staticLoaded) {
      this.staticLost = true;
      await this.loadStatic(true);
      return;
    }
    this.idcode = await this.services.loader.withPort((session) => session.identify());
    for (const socket of this.sockets.values()) {
      const held = this.record.holding(socket.name);
      await socket.start(
        await findResident(this.services, socket.name, held),
        held === undefined ? 'power-on' : 'adopted',
      );
    }
  }

  /** Lets transfers finish. Modules run on. */
  async stop(): Promise<void> {
    await this.replacing?.catch(() => undefined);
    await Promise.all([...this.sockets.values()].map((socket) => socket.stop()));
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

  readRegister(name: string, offset: number): Promise<number> {
    return checkedWindow(this.socket(name), this.hardware.wires.get(name)?.registers, offset).read(offset);
  }

  writeRegister(name: string, offset: number, value: number): Promise<void> {
    return checkedWindow(this.socket(name), this.hardware.wires.get(name)?.registers, offset).write(offset, value);
  }

  /** Reads a socket's logic frames without stopping or touching its module. */
  async readback(name: string): Promise<ReadbackResult> {
    const socket = this.socket(name);
    const region = await this.services.catalogue.requireRegion(name);
    return this.services.loader.withPort(async (session) => {
      if (this.staticLost) throw new ReconfdError('wrong-state', 'The static design is not loaded.');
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
    await Promise.all(sockets.map((socket) => socket.stop()));
    for (const socket of this.staticLost ? [] : sockets) {
      // A design that has stopped answering is the usual reason for replacing it.
      await socket
        .evict()
        .catch((error: unknown) => this.services.log.warn({ err: error, socket: socket.name }, 'not isolated'));
    }
    await this.record.setStaticLoaded(false);
    const verified = await loader.withPort(async (session) => {
      this.staticLost = true;
      const how = await session.load(image, watch, false);
      this.idcode = await session.identify();
      return how;
    });
    this.staticLost = false;
    await this.record.setStaticLoaded(true);
    watch.enter('startup');
    for (const socket of sockets)
      await socket.start(await findResident(this.services, socket.name, undefined), 'power-on');
    return { words: image.stream.words.length, verified, ...watch.read() };
  }
}
