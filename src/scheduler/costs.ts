// What loads and moves cost on the papers' hardware. Sizes are in cells of the grid, and times in milliseconds.

export interface CostModel {
  load(width: number, height: number): number;
  /** A save, and a restore elsewhere. */
  move(width: number, height: number): number;
}

const CYCLES_PER_MS = 100_000;

/** Marconi, "Efficient Runtime Management of Reconfigurable Hardware Resources", chapter 6. A cell is a CLB, and a cycle carries 32 bits. */
export function virtex4Transfer(
  width: number,
  height: number,
): Record<'bits' | 'cycles' | 'shiftedBits' | 'shiftedCycles' | 'onChipMoveCycles', number> {
  const columns = width * Math.ceil(height / 16);
  const [bits, shiftedBits] = [96 + 28_864 * columns, 160 + 1804 * width * height];
  return {
    bits,
    cycles: bits / 32,
    shiftedBits,
    shiftedCycles: Math.ceil(shiftedBits / 32),
    onChipMoveCycles: 7 + 44 * columns,
  };
}

const virtex4 =
  (key: keyof ReturnType<typeof virtex4Transfer>) =>
  (width: number, height: number): number =>
    virtex4Transfer(width, height)[key] / CYCLES_PER_MS;

export const COST_MODELS: Readonly<Record<string, CostModel>> = {
  'virtex-4': { load: virtex4('cycles'), move: virtex4('cycles') },
  /** Hardware that was proposed and never made. */
  'barrel-shifter': { load: virtex4('shiftedCycles'), move: virtex4('onChipMoveCycles') },
  /** Morales Villanueva's equations 5-1 to 5-4, for a MicroBlaze. A cell is a CLB column of one row, beside one BRAM column. */
  'virtex-5': {
    load: (width, height) => height * (0.75 * width + 2.71),
    move: (width, height) =>
      height * (1.65 * width + 16.76) + 2.28 + height * (1.44 * width + 21.95) + height * (width + 4.71) + 0.33,
  },
};

/** A move is a save and a restore, each as long as a load. */
export function perCell(time: number): CostModel {
  return { load: (width, height) => time * width * height, move: (width, height) => 2 * time * width * height };
}
