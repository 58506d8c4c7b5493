// Turns other projects' descriptions of a part, or a bitstream that names its own frames, into our geometry.
import * as z from 'zod';
import { ReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import { type Family, familyOf } from './family.js';
import { BlockType, decodeAddress } from './frame-address.js';
import type { ColumnSpec, PartSpec, RowSpec } from './geometry.js';
import { parseRowName } from './geometry-file.js';

const byNumber = <T extends z.ZodType>(value: T) => z.record(z.string().regex(/^\d+$/), value);
const counts = z.array(z.int().positive());

const xrayBus = z.object({ configuration_columns: byNumber(z.object({ frame_count: z.int().positive() })) });
const xrayRow = z.object({ configuration_buses: z.object({ CLB_IO_CLK: xrayBus, BLOCK_RAM: xrayBus.optional() }) });
const xray = z.object({
  idcode: z.int(),
  global_clock_regions: z.record(z.string(), z.object({ rows: byNumber(xrayRow) })),
});

const bitfiltratorRow = z.object({
  num_minors_per_std_colMajor: counts,
  num_minors_per_bram_content_colMajor: counts,
  clb_colMajors: byNumber(z.int()),
  clb_tileTypes: byNumber(z.string()),
  dsp_colMajors: byNumber(z.int()),
  bram_reg_colMajors: byNumber(z.int()),
});
const bitfiltrator = z.object({
  slrs: z.record(z.string(), z.object({ idcode: z.string(), rowMajors: byNumber(bitfiltratorRow) })),
});

const columnTable = z.object({
  parts: z.record(z.string(), z.object({ idcode: z.string(), framesPerColumn: z.record(z.string(), counts) })),
});

const kindTable = z.object({ devices: z.record(z.string(), z.record(z.string(), z.array(z.string()))) });

function refuse(cause: string): never {
  throw new ReconfdError('bad-file', cause);
}

function build(part: string, idcode: number, source: string, rows: (family: Family) => RowSpec[]): PartSpec {
  const family = familyOf(idcode) ?? refuse(`is for IDCODE ${hex(idcode)}, which is of no supported family.`);
  return { part, idcode, family, source, rows: rows(family) };
}

const plain = (frames: readonly number[] = []): ColumnSpec[] => frames.map((count) => ({ frames: count }));

function fromXray(part: string, data: z.infer<typeof xray>): PartSpec {
  const columns = (bus?: z.infer<typeof xrayBus>): ColumnSpec[] =>
    plain(Object.values(bus?.configuration_columns ?? {}).map((column) => column.frame_count));
  return build(part, data.idcode, 'Project X-Ray', (family) =>
    Object.entries(data.global_clock_regions).flatMap(([half, { rows }]) =>
      Object.entries(rows).map(([row, { configuration_buses: buses }]) => ({
        row: parseRowName(family, half + row),
        logic: columns(buses.CLB_IO_CLK),
        bram: columns(buses.BLOCK_RAM),
      })),
    ),
  );
}

function fromBitfiltrator(part: string, data: z.infer<typeof bitfiltrator>): PartSpec {
  const [die, ...others] = Object.values(data.slrs);
  if (!die || others.length > 0) refuse('describes a part of several dies, which reconfd does not support.');
  return build(part, Number(die.idcode), 'Bitfiltrator', () =>
    Object.entries(die.rowMajors).map(([row, majors]) => {
      const kinds = new Map<number, string | undefined>();
      for (const [x, column] of Object.entries(majors.clb_colMajors)) kinds.set(column, majors.clb_tileTypes[x]);
      for (const column of Object.values(majors.dsp_colMajors)) kinds.set(column, 'DSP');
      for (const column of Object.values(majors.bram_reg_colMajors)) kinds.set(column, 'BRAM');
      return {
        row: Number(row),
        logic: majors.num_minors_per_std_colMajor.map((frames, column) => ({ frames, kind: kinds.get(column) })),
        bram: plain(majors.num_minors_per_bram_content_colMajor),
      };
    }),
  );
}

function fromColumnTable(part: string, { parts }: z.infer<typeof columnTable>): PartSpec {
  const entry = parts[part] ?? refuse(`has no ${part}. It lists ${Object.keys(parts).join(', ')}.`);
  const table = entry.framesPerColumn;
  const names = Object.keys(table).flatMap((key) => /^type0 (.+)$/.exec(key)?.[1] ?? []);
  return build(part, Number(entry.idcode), 'A table of frames per column', (family) =>
    names.map((name) => ({
      row: parseRowName(family, name),
      logic: plain(table[`type0 ${name}`]),
      bram: plain(table[`type1 ${name}`]),
    })),
  );
}

/** Reads a Project X-Ray `part.json`, a Bitfiltrator device summary or a table of frames per column. */
export function importDescription(part: string, json: unknown): PartSpec {
  const asXray = xray.safeParse(json);
  if (asXray.success) return fromXray(part, asXray.data);
  const asBitfiltrator = bitfiltrator.safeParse(json);
  if (asBitfiltrator.success) return fromBitfiltrator(part, asBitfiltrator.data);
  const asTable = columnTable.safeParse(json);
  if (asTable.success) return fromColumnTable(part, asTable.data);
  refuse('is not a Project X-Ray part.json, a Bitfiltrator device summary or a table of frames per column.');
}

/** Learns a part from the addresses that a full debug or per-frame-CRC bitstream writes after each frame. */
export function importAddresses(part: string, idcode: number, addresses: readonly number[]): PartSpec {
  return build(part, idcode, 'The frame addresses in a bitstream', (family) => {
    const rows = new Map<number, [number[], number[]]>();
    for (const address of addresses) {
      const { blockType, row, column, minor } = decodeAddress(family, address);
      if (blockType > BlockType.BRAM) continue;
      if (!rows.has(row)) rows.set(row, [[], []]);
      const frames = rows.get(row)![blockType]!;
      if (column > frames.length) refuse(`skips a column before ${hex(address)}, so it is not a full bitstream.`);
      frames[column] = Math.max(frames[column] ?? 0, minor + 1);
    }
    return [...rows].map(([row, [logic, bram]]) => ({ row, logic: plain(logic), bram: plain(bram) }));
  });
}

/** Adds tile types from a table of the form `{devices: {<part>: {<row>: [<kind>, ...]}}}`. */
export function withKinds(spec: PartSpec, json: unknown): PartSpec {
  const table = kindTable.safeParse(json).data?.devices[spec.part] ?? refuse(`has no column kinds for ${spec.part}.`);
  const kinds = new Map(Object.entries(table).map(([name, list]) => [parseRowName(spec.family, name), list]));
  const rows = spec.rows.map((row) => {
    const list = kinds.get(row.row);
    if (list?.length !== row.logic.length) refuse(`does not give one kind for each column of ${spec.part}.`);
    return { ...row, logic: row.logic.map(({ frames }, at) => ({ frames, kind: list[at]!.replace(/[\s*]/g, '') })) };
  });
  return { ...spec, rows };
}
