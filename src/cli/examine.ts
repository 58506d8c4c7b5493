// What `reconfd doctor` checks. It only looks: no device is opened, no attribute written and no register touched.
import { sameDevice } from '../bitstream/family.js';
import { processorOf } from '../bitstream/part-names.js';
import { describeIdcode } from '../bitstream/parts.js';
import type { Board } from '../board/board.js';
import { askHolder } from '../device/claim.js';
import { choosePort } from '../device/linux/choose-port.js';
import { findLine, GPIO_CLASS } from '../device/linux/gpio.js';
import { CONFIG_REG, DEVCFG_CTRL } from '../device/linux/handover.js';
import { loadLibc } from '../device/linux/libc.js';
import { DEV_MEM } from '../device/linux/memory-bus.js';
import { findOverlayFolder, NO_CONFIGFS } from '../device/linux/overlays.js';
import { linux, type System } from '../device/linux/system.js';
import { covers, listUio } from '../device/linux/uio.js';
import { PARTIAL_FLAG, XDEVCFG } from '../device/linux/xdevcfg.js';
import { portResource } from '../device/open-devices.js';
import { addressesOf, type PortSpec, portSchema } from '../device/spec.js';
import { messageOf } from '../errors.js';
import { hex } from '../text.js';

export interface Finding {
  readonly check: string;
  readonly result: 'ok' | 'warning' | 'failed' | 'not checked';
  readonly detail: string;
  readonly mend?: string;
}

const UDEV = 'Install drivers/udev/60-reconfd.rules, and run as a member of the reconfd group.';
const PRIVILEGED = 'Run as root, or add systemd/privileged.conf to the service.';
const BIND_UIO =
  'Add a node from drivers/device-tree, and uio_pdrv_genirq.of_id=generic-uio to the kernel command line.';

class Examination {
  readonly findings: Finding[] = [];
  private readonly port: PortSpec;
  private needsMapping = false;

  constructor(
    private readonly system: System,
    private readonly board: Board | undefined,
  ) {
    this.port = board?.port ?? portSchema.parse({});
  }

  async run(): Promise<void> {
    const release = await this.system.readText('/proc/sys/kernel/osrelease').catch(() => undefined);
    this.note('kernel', release ? 'ok' : 'not checked', release ? `Linux ${release}` : '/proc is not mounted.');
    if (this.port.driver === 'sim') {
      this.note('port', 'ok', 'The simulator needs no device.');
      return;
    }
    if (this.port.driver === 'serial') await this.serial();
    else await this.onChip();
    await this.owner();
  }

  private note(check: string, result: Finding['result'], detail: string, mend?: string): void {
    if (!this.findings.some((known) => known.check === check && known.detail === detail))
      this.findings.push({ check, result, detail, mend });
  }

  private async writable(path: string, mend: string, system = this.system): Promise<void> {
    if (await system.mayWrite(path)) this.note('permissions', 'ok', `${path} is writable.`);
    else
      this.note(
        'permissions',
        'failed',
        `${path} ${(await system.stat(path)) ? 'is not writable' : 'does not exist'}.`,
        mend,
      );
  }

  private async serial(): Promise<void> {
    await this.writable(this.port.device!, 'Plug the adapter in, and run as a member of the dialout group.', linux());
    await import('serialport').then(
      () => this.note('serialport', 'ok', 'The package loads.'),
      (error: unknown) => this.note('serialport', 'failed', messageOf(error), 'Install the serialport package.'),
    );
  }

  private async onChip(): Promise<void> {
    await this.configurationPort();
    await this.wires();
    await this.cores();
    if (!this.needsMapping) return;
    try {
      this.note('FFI', 'ok', `Registers are mapped through ${loadLibc().binding}.`);
    } catch (error) {
      this.note('FFI', 'failed', messageOf(error));
    }
  }

  private async configurationPort(): Promise<void> {
    const choice = await choosePort(this.system, this.port).catch((error: unknown) => {
      this.note('port', 'failed', messageOf(error), `Use a vendor kernel with CONFIG_FPGA. For an HWICAP: ${BIND_UIO}`);
    });
    if (!choice) return;
    this.note('port', 'ok', `The driver is ${choice.driver}.`);
    if (choice.driver === 'xdevcfg') {
      for (const path of [XDEVCFG, PARTIAL_FLAG]) await this.writable(path, UDEV);
      return;
    }
    if (choice.driver === 'fpga-manager') {
      for (const file of ['flags', 'firmware']) await this.writable(`${choice.manager.folder}/${file}`, UDEV);
      await this.firmwareFolder();
    }
    if (!choice.hwicap) {
      this.note(
        'readback',
        'warning',
        'fpga_manager cannot read back.',
        `Put an AXI HWICAP in the design. ${BIND_UIO}`,
      );
      return;
    }
    await this.reachable(choice.hwicap.address, 4, 'the HWICAP');
    const soc = this.board && processorOf(this.board.geometry.part);
    if (soc === 'zynq') await this.reachable(DEVCFG_CTRL, 4, 'the PCAP/ICAP switch');
    if (soc === 'zynqmp') await this.writable(CONFIG_REG, PRIVILEGED);
    this.note(
      'PCAP/ICAP switch',
      'not checked',
      'The daemon sets it before each use of the HWICAP, and says if it cannot.',
    );
  }

  private async firmwareFolder(): Promise<void> {
    const { firmwareDir } = this.port;
    const staged = `${firmwareDir}/reconfd`;
    await this.writable((await this.system.stat(staged)) ? staged : firmwareDir, 'Install systemd/reconfd.tmpfiles.');
    const custom = await this.system.readText('/sys/module/firmware_class/parameters/path').catch(() => '');
    if (['/lib/firmware', '/usr/lib/firmware', '/lib/firmware/updates', custom].includes(firmwareDir)) return;
    this.note(
      'firmware path',
      'failed',
      `The kernel does not search ${firmwareDir}.`,
      `Boot with firmware_class.path=${firmwareDir}.`,
    );
  }

  private async reachable(address: number, size: number, what: string): Promise<void> {
    this.needsMapping = true;
    const region = (await listUio(this.system)).find((candidate) => covers(candidate, address, size));
    if (region) {
      this.note('UIO', 'ok', `${region.node} (${region.name}) reaches ${what}.`);
      await this.writable(region.node, UDEV);
    } else if (await this.system.mayWrite(DEV_MEM)) {
      this.note('UIO', 'warning', `Only ${DEV_MEM} reaches ${what} at ${hex(address)}.`, BIND_UIO);
    } else {
      this.note('UIO', 'failed', `Nothing reaches ${what} at ${hex(address)}.`, BIND_UIO);
    }
  }

  private async wires(): Promise<void> {
    for (const [name, socket] of this.board?.sockets ?? []) {
      const { decouple, clock, reset, shutdownRequest, acknowledge, registers } = socket;
      if (registers) await this.reachable(registers.base, registers.size, `the registers of ${name}`);
      const inputs = Object.values(socket.triggers).map(({ input }) => input);
      for (const wire of [decouple, clock, reset, shutdownRequest, acknowledge, ...inputs].flatMap(
        (wires) => wires ?? [],
      )) {
        for (const address of addressesOf(wire)) await this.reachable(address, 4, `a wire of ${name}`);
        if (addressesOf(wire).length > 0) continue;
        await findLine(this.system, wire).then(
          () => this.writable(`${GPIO_CLASS}/export`, UDEV),
          (error: unknown) => this.note('GPIO', 'failed', messageOf(error), 'The kernel needs CONFIG_GPIO_SYSFS.'),
        );
      }
    }
    const modules = [...(this.board?.modules.values() ?? [])];
    if (!modules.some(({ images }) => Object.values(images).some(({ overlay }) => overlay))) return;
    const folder = await findOverlayFolder(this.system);
    if (folder) await this.writable(folder, PRIVILEGED);
    else this.note('overlays', 'failed', 'There is no overlay folder in configfs.', NO_CONFIGFS);
  }

  private async cores(): Promise<void> {
    const { controller, monitor } = this.board ?? {};
    if (monitor?.address !== undefined) await this.reachable(monitor.address, 4, 'the monitor');
    if (!controller) return;
    const { device, address, size } = controller.buffer;
    await this.reachable(controller.address, 4, 'the controller');
    if (device === undefined) await this.reachable(address!, size!, "the controller's buffer");
    else await this.writable(`/dev/${device}`, `Load the u-dma-buf module. ${UDEV}`);
  }

  private async owner(): Promise<void> {
    const holder = await askHolder(await portResource(this.system, this.port));
    if (holder === null)
      this.note('ownership', 'warning', 'A daemon holds the port, and does not answer.', 'Restart it.');
    else
      this.note(
        'ownership',
        'ok',
        holder ? `Node ${holder.node} (process ${holder.pid}) holds the port.` : 'No daemon holds the port.',
      );
    const geometry = this.board?.geometry;
    if (holder?.idcode === undefined) {
      this.note(
        'IDCODE',
        'not checked',
        holder ? "The daemon's port cannot read it." : 'Only a running daemon reads it.',
      );
    } else if (!geometry || sameDevice(holder.idcode, geometry.idcode)) {
      this.note('IDCODE', 'ok', `The daemon found ${describeIdcode(holder.idcode)}.`);
    } else {
      this.note(
        'IDCODE',
        'failed',
        `The daemon found ${describeIdcode(holder.idcode)}, not ${geometry.part}.`,
        'Use the board file of this board.',
      );
    }
  }
}

export async function examine(system: System, board: Board | undefined): Promise<Finding[]> {
  const examination = new Examination(system, board);
  await examination.run();
  return examination.findings;
}
