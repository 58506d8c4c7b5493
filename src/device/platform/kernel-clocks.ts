// What Linux tells an ordinary user of the PL clocks. It knows nothing of a program that has written the registers itself.
// From the vendor kernel's xilinx_fclk.c, and Linux's clk.c and clk/zynq/clkc.c.
import type { ClockUse } from '../../bitstream/formats/dtbo.js';
import type { System } from '../linux/system.js';
import type { PlatformFinding } from '../platform.js';
import type { DeviceTree } from './device-tree.js';
import { sameRate } from './divisors.js';
import type { KernelNames } from './processor.js';
import { megahertz } from './wording.js';

const FCLK_DEVICES = '/sys/bus/platform/drivers/xilinx_fclk';
const DEBUG_CLOCKS = '/sys/kernel/debug/clk';

export class KernelClocks {
  private users: Promise<string[]> | undefined;

  constructor(
    private readonly system: System,
    private readonly tree: DeviceTree,
    private readonly names: KernelNames,
  ) {}

  /** `mend` tells how to get at the registers. */
  async compare(clock: number, wanted: number, mend: string): Promise<PlatformFinding> {
    const subject = `clock ${clock}`;
    const designed = `the design was built for ${megahertz(wanted)}`;
    const hz = await this.runningHz(clock);
    if (hz !== undefined) {
      const said = `Linux says that clock ${clock} runs at ${megahertz(hz / 1e6)}`;
      if (sameRate(hz / 1e6, wanted)) return { subject, result: 'ok', detail: `${said}.` };
      return { subject, result: 'differs', detail: `${said}, but ${designed}.`, mend };
    }
    if (await this.isStopped(clock)) {
      return {
        subject,
        result: 'unsafe',
        detail: `Linux stops clock ${clock}, since no driver uses it, but ${designed}.`,
        mend: `${mend} Or add clk_ignore_unused to the kernel's command line, if the boot firmware starts the clock.`,
      };
    }
    return { subject, result: 'unknown', detail: `The rate of clock ${clock} cannot be read, and ${designed}.`, mend };
  }

  /**
   * Linux counts a clock's users, and stops it when the last one is unbound or idle, whoever started it. So this tells
   * whether `uses` would be the only ones that it counts.
   */
  async couldBeStoppedBy(uses: readonly ClockUse[], clock: number): Promise<boolean> {
    const controller = await this.tree.find(this.names.controller);
    const ofClock: ClockUse[] = [];
    for (const use of uses.filter(({ id }) => id === this.names.firstClock + clock))
      if ((await this.tree.labelled(use.provider)) === controller) ofClock.push(use);
    if (ofClock.length === 0 || ofClock.some(({ byEnabler }) => byEnabler)) return false;
    return !(await this.isEnabledAtBoot(controller, clock)) && (await this.enablerOf(clock)) === undefined;
  }

  private async isEnabledAtBoot(controller: string | undefined, clock: number): Promise<boolean> {
    return (((await this.tree.cell(controller, 'fclk-enable')) ?? 0) & (1 << clock)) !== 0;
  }

  /** The folder of the xlnx,fclk device that keeps a clock running. */
  private async enablerOf(clock: number): Promise<string | undefined> {
    for (const device of await this.system.list(FCLK_DEVICES)) {
      const folder = `${FCLK_DEVICES}/${device}`;
      if (await this.refersTo(`${folder}/of_node`, clock)) return folder;
    }
    return undefined;
  }

  /** The rate of a clock that a driver keeps running. */
  private async runningHz(clock: number): Promise<number | undefined> {
    const enabler = await this.enablerOf(clock);
    if (enabler) return this.number(`${enabler}/set_rate`);
    return (await this.debug(clock, 'clk_enable_count')) ? this.debug(clock, 'clk_rate') : undefined;
  }

  /** At the end of its boot, Linux stops each clock that nothing has enabled. */
  private async isStopped(clock: number): Promise<boolean> {
    const commandLine = await this.system.readText('/proc/cmdline').catch(() => undefined);
    if (commandLine === undefined || /\bclk[-_]ignore[-_]unused\b/.test(commandLine)) return false;
    const count = await this.debug(clock, 'clk_enable_count');
    if (count !== undefined) return count === 0;
    const controller = await this.tree.find(this.names.controller);
    if (controller === undefined) return false;
    if (await this.isEnabledAtBoot(controller, clock)) return false;
    this.users ??= this.tree.nodesWith('clocks');
    for (const node of await this.users) if (await this.refersTo(node, clock)) return false;
    return true;
  }

  /** A node names a clock by the controller's phandle and then the clock's number. */
  private async refersTo(node: string, clock: number): Promise<boolean> {
    const cells = await this.tree.cells(node, 'clocks');
    const id = this.names.firstClock + clock;
    if (!cells.includes(id)) return false;
    const phandle = await this.tree.cell(await this.tree.find(this.names.controller), 'phandle');
    return cells.some((cell, at) => cell === phandle && cells[at + 1] === id);
  }

  private debug(clock: number, file: string): Promise<number | undefined> {
    return this.number(`${DEBUG_CLOCKS}/${this.names.clockName(clock)}/${file}`);
  }

  private number(path: string): Promise<number | undefined> {
    return this.system.readText(path).then(Number, () => undefined);
  }
}
