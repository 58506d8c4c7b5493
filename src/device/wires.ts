/** A signal that the daemon drives. `set` resolves once the far end has followed. */
export interface Output {
  set(active: boolean): Promise<void>;
  /** Says what the level should be, without driving it, for when a neighbour in the same register is driven first. */
  expect?(active: boolean): void;
}

/** A signal that the daemon samples. */
export interface Input {
  get(): Promise<boolean>;
}

/** A window of 32-bit registers. Each call is exactly one bus access. */
export interface Registers {
  readonly size: number;
  read(offset: number): Promise<number>;
  write(offset: number, value: number): Promise<void>;
}

/** A hardware trigger. It reports each change of level until the function that it returns is called. */
export type TriggerSource = (report: (high: boolean) => void, failed: (error: unknown) => void) => () => void;

/** What the static design gives the daemon to control one socket. Any of it may be missing. */
export interface SocketWires {
  readonly decouple?: Output;
  /** Active while the socket's clock runs. */
  readonly clock?: Output;
  /** Takes the electrical level: each module has its own polarity. */
  readonly reset?: Output;
  readonly shutdownRequest?: Output;
  readonly acknowledge?: Input;
  /** The module's own registers. */
  readonly registers?: Registers;
  readonly triggers?: ReadonlyMap<number, TriggerSource>;
}

/** Applies and removes device-tree overlays, at most one for each socket and one for the static design. */
export interface Overlays {
  apply(socket: string, overlay: Uint8Array): Promise<void>;
  /** Does nothing if the socket has none. Fails if its devices have not gone. */
  remove(socket: string): Promise<void>;
  removeFromAllSockets(): Promise<void>;
  /** Whether the tree has all that the overlay gives, from us or from another loader. */
  hasStatic(overlay: Uint8Array): Promise<boolean>;
  /** Does nothing if it has. */
  applyStatic(overlay: Uint8Array): Promise<void>;
  removeStatic(): Promise<void>;
}

/** Physical addresses in the fabric. A window touches nothing until it is used. */
export interface Bus {
  window(base: number, size: number): Registers;
}

/** Contiguous memory that logic in the fabric can fetch from. */
export interface DmaBuffer {
  readonly address: number;
  readonly size: number;
  write(offset: number, words: Uint32Array): Promise<void>;
}

/** A PR or DFX Controller in the static design. */
export interface ControllerCore {
  readonly registers: Registers;
  readonly buffer: DmaBuffer;
  /** Connects the ICAP, which the core uses, to the configuration engine. */
  takePort(): Promise<unknown>;
}
