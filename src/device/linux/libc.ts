// The seam over the two FFI packages. koffi ships binaries, which need glibc 2.34 and GCC 12's libstdc++ on armhf, but
// only glibc 2.25 on arm64. ffi-napi compiles on older boards.
import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import { messageOf, ReconfdError } from '../../errors.js';

export interface Mapped {
  readonly words: Uint32Array;
  unmap(): void;
}

export interface Libc {
  readonly binding: Binding;
  /** A shared, readable and writable mapping. */
  mmap(fd: number, offset: number, length: number): Mapped;
  /** Node has no Unix datagram sockets. `address` is a whole sockaddr_un. */
  sendDatagram(address: Buffer, message: Buffer): void;
  /** Whether the other end of a pipe or socket is closed. Node finds that out only by writing to it. */
  isHungUp(fd: number): boolean;
  /** Exactly one write(), on another thread. Only koffi has it, since only koffi carries errno back from there. */
  readonly write?: (fd: number, bytes: Buffer) => Promise<number>;
}

type CType = 'void *' | 'size_t' | 'int' | 'int64' | 'long';
interface CFunction {
  (...args: unknown[]): unknown;
  /** The last argument is a callback, which takes an error and the result. */
  async(...args: unknown[]): void;
}

/** What differs between the two packages. */
interface Ffi {
  bind(name: string, result: CType, args: CType[]): CFunction;
  isMinusOne(pointer: unknown): boolean;
  view(pointer: unknown, length: number): Uint32Array;
  errno(): number;
}

interface Koffi {
  load(name: string): { func(name: string, result: string, args: string[]): CFunction };
  address(pointer: unknown): bigint;
  view(pointer: unknown, length: number): ArrayBuffer;
  errno(): number;
}

interface FfiNapi {
  Library(name: null, functions: Record<string, [string, string[]]>): Record<string, CFunction>;
  errno(): number;
}

interface RefNapi {
  hexAddress(pointer: unknown): string;
  reinterpret(pointer: unknown, length: number, offset: number): Buffer;
}

const load = createRequire(import.meta.url);
const ALL_ONES = /^(f{8}|f{16})$/;

const BINDINGS = {
  koffi(): Ffi {
    const koffi: Koffi = load('koffi');
    const libc = koffi.load('libc.so.6');
    return {
      bind: (name, result, args) => libc.func(name, result, args),
      isMinusOne: (pointer) => ALL_ONES.test(koffi.address(pointer).toString(16)),
      view: (pointer, length) => new Uint32Array(koffi.view(pointer, length)),
      errno: () => koffi.errno(),
    };
  },
  'ffi-napi'(): Ffi {
    const ffi: FfiNapi = load('@2060.io/ffi-napi');
    const ref: RefNapi = load('@2060.io/ref-napi');
    const type = (name: CType): string => (name === 'void *' ? 'pointer' : name);
    return {
      bind: (name, result, args) => ffi.Library(null, { [name]: [type(result), args.map(type)] })[name]!,
      isMinusOne: (pointer) => ALL_ONES.test(ref.hexAddress(pointer)),
      view(pointer, length): Uint32Array {
        const bytes = ref.reinterpret(pointer, length, 0);
        return new Uint32Array(bytes.buffer, bytes.byteOffset, length / 4);
      },
      errno: () => ffi.errno(),
    };
  },
};

export type Binding = keyof typeof BINDINGS;

const [PROT_READ_WRITE, MAP_SHARED, AF_UNIX, SOCK_DGRAM, MSG_DONTWAIT] = [3, 1, 1, 2, 0x40];

export function bindLibc(binding: Binding): Libc {
  const ffi = BINDINGS[binding]();
  // mmap64, because on 32-bit ARM the plain call cannot reach addresses from 2 GiB up.
  const mmap = ffi.bind('mmap64', 'void *', ['void *', 'size_t', 'int', 'int', 'int', 'int64']);
  const munmap = ffi.bind('munmap', 'int', ['void *', 'size_t']);
  const socket = ffi.bind('socket', 'int', ['int', 'int', 'int']);
  const sendto = ffi.bind('sendto', 'long', ['int', 'void *', 'size_t', 'int', 'void *', 'int']);
  const close = ffi.bind('close', 'int', ['int']);
  const poll = ffi.bind('poll', 'int', ['void *', 'size_t', 'int']);
  const write = ffi.bind('write', 'long', ['int', 'void *', 'size_t']);
  const failed = (call: string): Error => {
    const code = getSystemErrorName(-Math.max(1, ffi.errno()));
    return Object.assign(new Error(`${call} gave ${code}`), { code });
  };
  const writeAside = (fd: number, bytes: Buffer): Promise<number> =>
    new Promise((resolve, reject) => {
      write.async(fd, bytes, bytes.length, (error: unknown, result: number | bigint) => {
        if (error || result < 0) reject(error ?? failed('write'));
        else resolve(Number(result));
      });
    });
  return {
    binding,
    write: binding === 'koffi' ? writeAside : undefined,
    mmap(fd, offset, length): Mapped {
      const pointer = mmap(null, length, PROT_READ_WRITE, MAP_SHARED, fd, offset);
      if (ffi.isMinusOne(pointer)) throw failed('mmap');
      return { words: ffi.view(pointer, length), unmap: () => void munmap(pointer, length) };
    },
    sendDatagram(address, message): void {
      const fd = socket(AF_UNIX, SOCK_DGRAM, 0);
      try {
        if (Number(sendto(fd, message, message.length, MSG_DONTWAIT, address, address.length)) < 0)
          throw failed('sendto');
      } finally {
        close(fd);
      }
    },
    isHungUp(fd): boolean {
      // A struct pollfd that asks for no events is still told of errors and hang-ups.
      return poll(Buffer.from(Int32Array.of(fd, 0).buffer), 1, 0) === 1;
    },
  };
}

let loaded: Libc | undefined;

export function loadLibc(): Libc {
  const causes: string[] = [];
  for (const binding of ['koffi', 'ffi-napi'] as const) {
    try {
      loaded ??= bindLibc(binding);
      return loaded;
    } catch (error) {
      causes.push(`${binding}: ${messageOf(error).split('\n')[0]}`);
    }
  }
  const mend =
    "Install koffi. On 32-bit ARM it needs glibc 2.34 and GCC 12's libstdc++, as in Ubuntu 22.04; on an older system, install @2060.io/ffi-napi and @2060.io/ref-napi";
  throw new ReconfdError(
    'port-failed',
    `Registers cannot be mapped without an FFI package (${causes.join('; ')}). ${mend}.`,
  );
}
