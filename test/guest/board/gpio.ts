// The processor's GPIO block, from Linux's gpio-zynq.c. Only bank 2, EMIO 0 to 31, leads anywhere.
const MASK_DATA_2_LSW = 0x010;
const MASK_DATA_2_MSW = 0x014;
const DATA_2 = 0x048;
const DIRM_2 = 0x284;

export class Gpio {
  private readonly registers = new Map<number, number>();

  /** The levels that the fabric sees, a bit for each line. */
  get emio() {
    return this.read(DATA_2) & this.read(DIRM_2);
  }

  read(offset: number) {
    return this.registers.get(offset) ?? 0;
  }

  write(offset: number, value: number) {
    if (offset === MASK_DATA_2_LSW) this.writeMasked(value, 0);
    else if (offset === MASK_DATA_2_MSW) this.writeMasked(value, 16);
    else this.registers.set(offset, value);
  }

  /** The upper half of the value says which of 16 lines keep their level. The lower half sets the others. */
  private writeMasked(value: number, firstLine: number) {
    const changing = (~value >>> 16) << firstLine;
    const levels = (value & 0xffff) << firstLine;
    this.registers.set(DATA_2, (this.read(DATA_2) & ~changing) | (levels & changing));
  }
}
