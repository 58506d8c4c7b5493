// What `reconfd doctor` checks. It only looks: no port is opened, nothing is written and the fabric is not touched.
import { sameDevice } from '../../bitstream/parts/family.js';
import { processorOf } from '../../bitstream/parts/part-names.js';
import { describeIdcode } from '../../bitstream/parts/parts.js';
import type { Board } from '../../board/board.js';
import { askHolder, type Holder } from '../../device/claim.js';
import { findLine, GPIO_CLASS } from '../../device/linux/gpio.js';
import { loadLibc } from '../../device/linux/libc.js';
import { DEV_MEM } from '../../device/linux/memory-bus.js';
import { findOverlayFolder, NO_CONFIGFS } from '../../device/linux/overlays.js';
import { type Choice, choosePort } from '../../device/linux/ports/choose-port.js';
import { CONFIG_REG, DEVCFG_CTRL } from '../../device/linux/ports/handover.js';
import { PARTIAL_FLAG, XDEVCFG } from '../../device/linux/ports/xdevcfg.js';
import { linux, type System } from '../../device/linux/system.js';
import { covers, listUio } from '../../device/linux/uio.js';
import { serviceRights } from '../../device/linux/units.js';
import { canWriteOnce } from '../../device/linux/write-once.js';
import { portResource } from '../../device/open-devices.js';
import { addressesOf, type PortSpec, portSchema } from '../../device/spec.js';
import { messageOf } from '../../errors.js';
import { isEmptySpec } from '../../processors.js';
import { hex } from '../../text.js';
import { examineFpga, examineLoaders, examinePlatform, reportedBy } from './design.js';
import type { Finding } from './finding.js';

const UDEV = 'Install drivers/udev/60-reconfd.rules, and run as a member of the reconfd group.';
const PRIVILEGED = 'Copy systemd/privileged.conf to /etc/systemd/system/reconfd.service.d/, or run the daemon as root.';
const BIND_UIO =
  'Add a node from drivers/device-tree, and uio_pdrv_genirq.of_id=generic-uio to the kernel command line.';

class Examination {
  readonly findings: Finding[] = [];
  private readonly port: PortSpec;
  private needsMapping = false;

  constructor(
    private readonly system: System,
    private readonly board: Board | undefined,
    private readonly service: Awaited<ReturnType<typeof serviceRights>>,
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
    const holder = await askHolder(await portResource(this.system, this.port));
    if (this.port.driver === 'serial') await this.serial();
    else await this.onChip(holder !== undefined);
    this.owner(holder);
    if (holder) this.findings.push(...reportedBy(holder));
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

  /** Whether the daemon can write a file that udev cannot hand over. The service's rights count, if it is installed. */
  private async daemonMayWrite(path: string): Promise<boolean> {
    if (this.service === 'privileged') return (await this.system.stat(path)) !== undefined;
    return this.system.mayWrite(path);
  }

  private async privileged(path: string): Promise<void> {
    if (!(await this.daemonMayWrite(path))) return this.writable(path, PRIVILEGED);
    if (this.service === 'plain')
      this.note('permissions', 'warning', `${path} is writable by this user, but not by the service.`, PRIVILEGED);
    else this.note('permissions', 'ok', `${path} is writable${this.service === 'absent' ? '' : ' by the service'}.`);
  }

  private async serial(): Promise<void> {
    await this.writable(this.port.device!, 'Plug the adapter in, and run as a member of the dialout group.', linux());
    await import('serialport').then(
      () => this.note('serialport', 'ok', 'The package loads.'),
      (error: unknown) => this.note('serialport', 'failed', messageOf(error), 'Install the serialport package.'),
    );
  }

  private async onChip(daemonRuns: boolean): Promise<void> {
    const choice = await this.configurationPort();
    await this.wires();
    await this.overlays();
    await this.cores();
    if (choice) await this.design(choice, daemonRuns);
    if (!this.needsMapping) return;
    try {
      this.note('FFI', 'ok', `Registers are mapped through ${loadLibc().binding}.`);
    } catch (error) {
      this.note('FFI', 'failed', messageOf(error));
    }
  }

  private async design({ driver }: Choice, daemonRuns: boolean): Promise<void> {
    const { system, board } = this;
    const daemonLoads = board?.static !== undefined && board.staticAtStart && driver !== 'hwicap';
    this.findings.push(...(await examineLoaders(system, daemonLoads)));
    if (daemonRuns) return;
    this.findings.push(...(await examineFpga(system, board, daemonLoads)));
    if (!board || isEmptySpec(board)) return;
    const daemonReaches = this.service !== 'plain' && (await this.daemonMayWrite(DEV_MEM));
    if (daemonReaches && daemonLoads) this.note('bring-up', 'ok', 'The daemon sets the clocks and AXI ports.');
    else if (daemonReaches && !(await system.mayWrite(DEV_MEM)))
      this.note('bring-up', 'not checked', 'The service can read the clocks and AXI ports, but this user cannot.');
    else this.findings.push(...(await examinePlatform(system, board, daemonReaches)));
  }

  private async configurationPort(): Promise<Choice | undefined> {
    const choice = await choosePort(this.system, this.port, this.board?.staticOverlay !== undefined).catch(
      (error: unknown) => {
        this.note(
          'port',
          'failed',
          messageOf(error),
          `Use a vendor kernel with CONFIG_FPGA. For an HWICAP: ${BIND_UIO}`,
        );
      },
    );
    if (!choice) return undefined;
    this.note('port', 'ok', `The driver is ${choice.driver}.`);
    if (choice.driver === 'xdevcfg') for (const path of [XDEVCFG, PARTIAL_FLAG]) await this.writable(path, UDEV);
    if (choice.driver === 'fpga-manager') {
      for (const file of ['flags', 'firmware']) await this.writable(`${choice.manager.folder}/${file}`, UDEV);
      await this.firmwareFolder();
      if (choice.manager.name.includes('ZynqMP') && !canWriteOnce())
        this.note('FFI', 'warning', 'Without koffi, an error of the firmware can crash Node.', 'Install koffi.');
    }
    await this.icap(choice);
    return choice;
  }

  private async icap({ driver, hwicap }: Choice): Promise<void> {
    if (hwicap && driver !== 'xdevcfg') {
      await this.reachable(hwicap.address, 4, 'the HWICAP');
    } else if (driver === 'fpga-manager' && this.port.hwicap) {
      this.note('UIO', 'not checked', "The HWICAP has no UIO device yet. The static design's overlay may add it.");
    } else if (driver === 'fpga-manager') {
      this.note(
        'readback',
        'warning',
        'fpga_manager cannot read back.',
        `Put an AXI HWICAP in the design. ${BIND_UIO}`,
      );
    }
    if (!hwicap && !this.port.hwicap && !this.board?.controller) return;
    const soc = this.board && processorOf(this.board.geometry.part);
    if (soc === 'zynq') await this.reachable(DEVCFG_CTRL, 4, 'the PCAP/ICAP switch');
    if (soc === 'zynqmp') await this.privileged(CONFIG_REG);
    this.note(
      'PCAP/ICAP switch',
      'not checked',
      'The daemon sets it before each use of a port, and says if it cannot.',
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
    } else if (await this.daemonMayWrite(DEV_MEM)) {
      this.note('UIO', 'warning', `Only ${DEV_MEM} reaches ${what} at ${hex(address)}.`, BIND_UIO);
      await this.privileged(DEV_MEM);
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
  }

  private async overlays(): Promise<void> {
    const modules = [...(this.board?.modules.values() ?? [])];
    const ofModules = modules.some(({ images }) => Object.values(images).some(({ overlay }) => overlay));
    if (!ofModules && this.board?.staticOverlay === undefined) return;
    const folder = await findOverlayFolder(this.system);
    if (folder) await this.privileged(folder);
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

  private owner(holder: Holder | null | undefined): void {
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
  const examination = new Examination(system, board, await serviceRights(system));
  await examination.run();
  return examination.findings;
}
