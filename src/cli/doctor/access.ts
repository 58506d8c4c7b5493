// Whether the daemon may write a file, or reach a register.
import { loadLibc } from '../../device/linux/libc.js';
import { DEV_MEM } from '../../device/linux/memory-bus.js';
import type { System } from '../../device/linux/system.js';
import { covers, listUio } from '../../device/linux/uio.js';
import type { serviceRights } from '../../device/linux/units.js';
import { messageOf } from '../../errors.js';
import { hex } from '../../text.js';
import type { Checklist } from './checklist.js';

export const UDEV = 'Install drivers/udev/60-reconfd.rules, and run as a member of the reconfd group.';
const PRIVILEGED = 'Copy systemd/privileged.conf to /etc/systemd/system/reconfd.service.d/, or run the daemon as root.';
export const BIND_UIO =
  'Add a node from drivers/device-tree, and uio_pdrv_genirq.of_id=generic-uio to the kernel command line.';

export class Access {
  private needsMapping = false;

  constructor(
    readonly system: System,
    readonly service: Awaited<ReturnType<typeof serviceRights>>,
    private readonly list: Checklist,
  ) {}

  async checkWritable(path: string, mend: string, system = this.system): Promise<void> {
    if (await system.mayWrite(path)) return this.list.note('permissions', 'ok', `${path} is writable.`);
    const cause = (await system.stat(path)) ? 'is not writable' : 'does not exist';
    this.list.note('permissions', 'failed', `${path} ${cause}.`, mend);
  }

  /** Whether the daemon can write a file that udev cannot hand over. The service's rights count, if it is installed. */
  async daemonMayWrite(path: string): Promise<boolean> {
    if (this.service === 'privileged') return (await this.system.stat(path)) !== undefined;
    return this.system.mayWrite(path);
  }

  async checkPrivileged(path: string): Promise<void> {
    if (!(await this.daemonMayWrite(path))) return this.checkWritable(path, PRIVILEGED);
    if (this.service === 'plain')
      this.list.note('permissions', 'warning', `${path} is writable by this user, but not by the service.`, PRIVILEGED);
    else
      this.list.note('permissions', 'ok', `${path} is writable${this.service === 'absent' ? '' : ' by the service'}.`);
  }

  async checkReachable(address: number, size: number, what: string): Promise<void> {
    this.needsMapping = true;
    const region = (await listUio(this.system)).find((candidate) => covers(candidate, address, size));
    if (region) {
      this.list.note('UIO', 'ok', `${region.node} (${region.name}) reaches ${what}.`);
      await this.checkWritable(region.node, UDEV);
    } else if (await this.daemonMayWrite(DEV_MEM)) {
      this.list.note('UIO', 'warning', `Only ${DEV_MEM} reaches ${what} at ${hex(address)}.`, BIND_UIO);
      await this.checkPrivileged(DEV_MEM);
    } else {
      this.list.note('UIO', 'failed', `Nothing reaches ${what} at ${hex(address)}.`, BIND_UIO);
    }
  }

  /** Comes last, since only the other checks show whether any register is mapped. */
  checkFfi(): void {
    if (!this.needsMapping) return;
    try {
      this.list.note('FFI', 'ok', `Registers are mapped through ${loadLibc().binding}.`);
    } catch (error) {
      this.list.note('FFI', 'failed', messageOf(error));
    }
  }
}
