// How a board file describes its port and wires. The drivers own these shapes, and the board schema includes them.
import * as z from 'zod';

export const addressSchema = z.int().min(0).multipleOf(4);
const word = z.int().min(0).max(0xffffffff);
const writes = z.array(z.strictObject({ address: addressSchema, value: word })).min(1);

const KINDS = ['decoupler', 'shutdownManager', 'register', 'gpio', 'emio', 'assert'] as const;

const wireSchema = z
  .strictObject({
    decoupler: addressSchema.optional(),
    shutdownManager: addressSchema.optional(),
    register: addressSchema.optional(),
    bit: z.int().min(0).max(31).optional(),
    gpio: z.int().min(0).optional(),
    chip: z.string().optional(),
    emio: z.int().min(0).max(95).optional(),
    assert: writes.optional(),
    release: writes.optional(),
    activeLow: z.boolean().optional(),
  })
  .check(({ value: wire, issues }) => {
    const expect = (holds: boolean, message: string): void => {
      if (!holds) issues.push({ code: 'custom', input: wire, message });
    };
    expect(
      KINDS.filter((kind) => wire[kind] !== undefined).length === 1,
      `a wire needs exactly one of ${KINDS.join(', ')}`,
    );
    expect((wire.register === undefined) === (wire.bit === undefined), 'register and bit go together');
    expect((wire.gpio === undefined) === (wire.chip === undefined), 'gpio and chip go together');
    expect((wire.assert === undefined) === (wire.release === undefined), 'assert and release go together');
    expect(
      !wire.activeLow || (wire.register ?? wire.gpio ?? wire.emio) !== undefined,
      'activeLow is for register, gpio and emio',
    );
  });

const inputSchema = wireSchema.refine((wire) => wire.assert === undefined, 'a list of writes cannot be read');

/** Several are asserted in order and released in reverse. */
const outputs = z.array(wireSchema).min(1).optional();

export const wiresShape = {
  decouple: outputs,
  clock: outputs,
  reset: outputs,
  shutdownRequest: outputs,
  acknowledge: inputSchema.optional(),
  registers: z.strictObject({ base: addressSchema, size: addressSchema.min(4) }).optional(),
};

export const triggerShape = {
  /** A bit to poll. */
  input: inputSchema.optional(),
  /** The name of a UIO device whose interrupt is the trigger. */
  interrupt: z.string().optional(),
  pollMs: z.int().min(1).max(60_000).default(10),
};

export const bufferSchema = z
  .strictObject({
    device: z
      .string()
      .regex(/^[\w-]+$/)
      .optional(),
    address: addressSchema.optional(),
    size: addressSchema.min(4).optional(),
  })
  .refine(
    ({ device, address, size }) =>
      device === undefined ? address !== undefined && size !== undefined : (address ?? size) === undefined,
    'give a u-dma-buf device, or the address and size of reserved memory',
  );

export const portSchema = z
  .strictObject({
    driver: z.enum(['auto', 'sim', 'fpga-manager', 'xdevcfg', 'hwicap', 'serial']).default('auto'),
    verify: z.enum(['readback', 'status']).default('readback'),
    /** With `false`, the port is write-only. */
    readback: z.boolean().default(true),
    /** MB/s, for the simulator. */
    speed: z.number().positive().optional(),
    hwicap: z
      .strictObject({
        name: z.string().optional(),
        address: addressSchema.optional(),
        lite: z.boolean().default(false),
        /** The depth of the core's read FIFO, in words. */
        readFifo: z.literal([128, 256]).optional(),
      })
      .optional(),
    device: z.string().optional(),
    baud: z.int().positive().default(115200),
    firmwareDir: z.string().default('/lib/firmware'),
  })
  .refine(
    (port) => port.driver !== 'serial' || port.device !== undefined,
    'the serial driver needs a device, such as /dev/ttyUSB0',
  );

export type WireSpec = z.infer<typeof wireSchema>;
export type WiresSpec = z.infer<z.ZodObject<typeof wiresShape>>;
export type PortSpec = z.infer<typeof portSchema>;
export type HwicapSpec = NonNullable<PortSpec['hwicap']>;
export type BufferSpec = z.infer<typeof bufferSchema>;
export type TriggerSpec = z.infer<z.ZodObject<typeof triggerShape>>;

export function addressesOf({ decoupler, shutdownManager, register, assert = [], release = [] }: WireSpec): number[] {
  return [decoupler ?? shutdownManager ?? register ?? [], [...assert, ...release].map(({ address }) => address)].flat();
}
