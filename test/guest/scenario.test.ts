// One board from its install onwards. Each test starts where the one before it ended.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { scramble, stateHash } from '../../src/simulator/probe.js';
import { describeWith } from '../support/needs.js';
import { readFclk0 } from './board/slcr.js';
import { buildSystem, holdFclk0, NEEDS, type System } from './build/system.js';
import { moduleIn } from './design/modules.js';
import { writeKernelImage, writeOutputs } from './design/outputs.js';
import { BUTTON_INTERRUPT } from './design/static-design.js';
import { boardBlocks } from './first-board.js';
import { Machine } from './qemu/machine.js';

const MANAGER = '/sys/class/fpga_manager/fpga0';
const KERNEL_TROUBLE = /.*(Oops|BUG:|WARNING: CPU|Unhandled fault|Kernel panic|is not topmost).*/g;
/** The shortest of the design's partials has more. */
const PARTIAL_WORDS = 30_000;

let work: string;
let system: System;
let machine: Machine;

const run = (script: string) => machine.shell.run(script);
const attempt = (script: string) => machine.shell.attempt(script);
const reconfd = async (command: string) => JSON.parse(await run(`reconfd ${command} --json`));
const daemonPid = () => run('systemctl show --property MainPID --value reconfd');

const fclk0 = () => readFclk0(machine.readWord);
const pins = (socket: string) => machine.zynq.design.pins[socket];
const stateOf = (socket: string) => stateHash(machine.zynq.simulator.fabric, pins(socket));
/** The module that is in the socket and coupled. */
const liveModule = (socket: string) => (pins(socket).decoupled ? undefined : moduleIn(machine.zynq.simulator, socket));
const wordsAtEngine = () => machine.zynq.simulator.icap.wordsWritten;

async function powerOn() {
  machine = new Machine(system);
  await machine.shell.ready;
  await run('systemctl is-system-running --wait || { systemctl --failed; exit 1; }');
}

async function powerCycle() {
  await machine.shutDown();
  expect(machine.zynq.takeViolations()).toEqual([]);
  expect(machine.takeConsole().match(KERNEL_TROUBLE)).toBeNull();
  await powerOn();
}

/** The name of the driver that is bound to a platform device, or '' if the kernel has no such device. */
const driverOf = (device: string) =>
  run(`cd /sys/bus/platform/devices; if [ -e ${device} ]; then basename "$(readlink -e ${device}/driver)"; fi`);

async function expectLoadRefused() {
  const before = wordsAtEngine();
  const { status, stderr } = await attempt('reconfd load pr_0 uart');
  expect(status).toBe(1);
  expect(stderr).toContain('load-static');
  expect(wordsAtEngine() - before).toBeLessThan(1000);
}

async function expectLoadStaticToMend() {
  const before = machine.zynq.fullLoads;
  await reconfd('load-static --force');
  expect(machine.zynq.fullLoads).toBe(before + 1);
  await reconfd('load pr_0 uart');
  expect(liveModule('pr_0')).toBe('uart');
}

describeWith(['corpus', ...NEEDS], 'On Linux 6.1', () => {
  beforeAll(async () => {
    work = mkdtempSync(join(tmpdir(), 'reconfd-guest-'));
    const home = join(work, 'home');
    mkdirSync(home);
    await writeOutputs(home);
    writeKernelImage(join(home, 'other.bin'));
    system = await buildSystem(work, home);
  });

  afterEach(async ({ task }) => {
    const printed = machine.takeConsole();
    const violations = machine.zynq.takeViolations();
    if (task.result?.state === 'fail' || violations.length > 0) {
      console.log(`The console:\n${printed.split('\n').slice(-25).join('\n')}`);
      console.log(`The journal:\n${await run('journalctl --unit reconfd --lines 25 --output short-monotonic')}`);
    }
    expect(violations).toEqual([]);
    expect(printed.match(KERNEL_TROUBLE)).toBeNull();
  }, 60_000);

  afterAll(async () => {
    await machine?.cutPower();
    rmSync(work, { recursive: true, force: true });
  });

  describe('the first-board page', () => {
    it('starts from a blank FPGA, a stopped clock, and no Node', async () => {
      await powerOn();
      expect(await run(`cat ${MANAGER}/state`)).toBe('unknown');
      expect(await fclk0()).toEqual({ megahertz: 1000 / 24, running: false });
      expect(await attempt('command -v node')).toMatchObject({ status: 1 });
    });

    for (const block of boardBlocks()) {
      it(`runs as written: ${block.replaceAll('\n', '; ')}`, async () => {
        const result = await attempt(block);
        expect(result.status, result.stdout + result.stderr).toBe(0);
      });
    }

    it('ends with the static design loaded once, and its clock running', async () => {
      expect(machine.zynq.fullLoads).toBe(1);
      expect(await fclk0()).toEqual({ megahertz: 100, running: true });
    });

    it("hands the kernel's files to the group", async () => {
      const modes = await run(`stat --format '%G %A' ${MANAGER}/flags ${MANAGER}/firmware /dev/uio0`);
      expect(modes.split('\n')).toEqual(['reconfd -rw-rw-r--', 'reconfd --w--w----', 'reconfd crw-rw----']);
    });

    it('refuses another user, until that user joins the group', async () => {
      await run('useradd visitor');
      const refused = await attempt('sudo -u visitor reconfd load pr_5 gpio');
      expect(refused.status).not.toBe(0);
      expect(refused.stderr).toMatch(/password/);
      expect(liveModule('pr_5')).toBeUndefined();

      await run('usermod -aG reconfd visitor; sudo -u visitor reconfd load pr_5 gpio');
      expect(liveModule('pr_5')).toBe('gpio');
    });
  });

  describe('a cold boot', () => {
    it('starts the service, which loads the static design, sets its clock and applies its overlay', async () => {
      await powerCycle();
      expect(await reconfd('status')).toMatchObject({
        port: { driver: 'fpga-manager+hwicap', readback: true },
        staticLoaded: true,
        staticProblem: null,
        sockets: { pr_5: { module: null } },
      });
      expect(machine.zynq.fullLoads).toBe(1);
      expect(await fclk0()).toEqual({ megahertz: 100, running: true });
      expect(await driverOf('axi:button')).toBe('uio_pdrv_genirq');
      expect(Object.values(machine.zynq.design.pins).filter(({ decoupled }) => !decoupled)).toEqual([]);
    });

    it('leaves doctor nothing to mend', async () => {
      const result = await attempt('sudo -u reconfd reconfd doctor --board /etc/reconfd/board.yaml');
      expect(result.status, result.stdout + result.stderr).toBe(0);
    });
  });

  describe('a partial', () => {
    it('goes through fpga_manager, and is read back through the HWICAP', async () => {
      const before = machine.zynq.devcfg.wordsSent;
      expect(await reconfd('load pr_5 uart')).toMatchObject({ verified: 'readback' });
      expect(machine.zynq.devcfg.wordsSent - before).toBeGreaterThan(PARTIAL_WORDS);
      expect(liveModule('pr_5')).toBe('uart');
      expect(await run(`cat ${MANAGER}/flags`)).toBe('1');
    });

    it('has its registers reached through UIO', async () => {
      await reconfd('write pr_5 0x10 0xcafe0123');
      expect(pins('pr_5').registers.get(0x10)).toBe(0xcafe0123);
      pins('pr_5').registers.set(0x14, 0x89abcdef);
      expect(await reconfd('read pr_5 0x14')).toEqual({ value: 0x89abcdef });
    });

    it('is loaded by a UIO interrupt', async () => {
      expect(liveModule('pr_4')).toBeUndefined();
      await machine.pulseInterrupt(BUTTON_INTERRUPT);
      await expect.poll(() => liveModule('pr_4')).toBe('led_pattern');
    });
  });

  describe('two labelled overlays', () => {
    const drivers = async () => [await driverOf('41220000.gpio'), await driverOf('41230000.uart')];

    it('bind their drivers', async () => {
      await run('test -d /proc/device-tree/__symbols__');
      await reconfd('load pr_2 gpio');
      await reconfd('load pr_3 uart');
      expect(await drivers()).toEqual(['gpio-xilinx', 'uio_pdrv_genirq']);
    });

    it('are swapped out of order: the older goes, and the newer stays', async () => {
      await reconfd('load pr_2 led_pattern');
      expect(await drivers()).toEqual(['', 'uio_pdrv_genirq']);
      await reconfd('load pr_2 gpio');
      await reconfd('unload pr_3');
      expect(await drivers()).toEqual(['gpio-xilinx', '']);
    });
  });

  describe('a running task', () => {
    let task: string;
    let state: string;

    async function expectAdoptedAfter(restart: () => Promise<unknown>) {
      const [pid, sent] = [await daemonPid(), machine.zynq.devcfg.wordsSent];
      await restart();
      expect(await daemonPid()).not.toBe(pid);
      expect((await reconfd('status')).tasks[task]).toMatchObject({ state: 'running', socket: 'pr_1' });
      expect(machine.zynq.devcfg.wordsSent).toBe(sent);
      expect(pins('pr_1')).toMatchObject({ decoupled: false, clockRunning: true });
      expect(stateOf('pr_1')).toBe(state);
      expect(await driverOf('41220000.gpio')).toBe('gpio-xilinx');
    }

    it('is preempted, and resumes with its flip-flops as they were', async () => {
      ({ task } = await reconfd('submit gpio --socket pr_1 --priority 1'));
      scramble(machine.zynq.simulator.fabric, pins('pr_1'), 'guest');
      state = stateOf('pr_1');

      const urgent = await reconfd('submit uart --socket pr_1 --priority 5');
      expect(liveModule('pr_1')).toBe('uart');
      expect(stateOf('pr_1')).not.toBe(state);

      await reconfd(`complete ${urgent.task}`);
      await expect.poll(async () => (await reconfd('status')).tasks[task].state).toBe('running');
      expect(stateOf('pr_1')).toBe(state);
    });

    it('is adopted after a restart', () => expectAdoptedAfter(() => run('systemctl restart reconfd')));

    it('is adopted after kill -9, when systemd starts the service again', () =>
      expectAdoptedAfter(async () => {
        await run(`kill -9 ${await daemonPid()}`);
        await expect.poll(() => run('systemctl show --property NRestarts --value reconfd')).toBe('1');
        await expect.poll(() => run('systemctl show --property SubState --value reconfd')).toBe('running');
      }));

    it('can then be completed', async () => {
      expect(await reconfd(`complete ${task}`)).toMatchObject({ state: 'completed' });
    });
  });

  describe('a DMA error', () => {
    it('fails the load, and leaves the socket decoupled', async () => {
      machine.zynq.devcfg.failAfter(10_000);
      expect(await attempt('reconfd load pr_0 gpio')).toMatchObject({ status: 1 });
      expect(await run(`cat ${MANAGER}/state`)).toBe('write error: 0xfffffffb');
      expect(pins('pr_0').decoupled).toBe(true);
    });

    it('has partials refused', expectLoadRefused);

    it('has them refused after a restart too', async () => {
      await run('systemctl restart reconfd');
      await expectLoadRefused();
    });

    it('is mended by load-static', expectLoadStaticToMend);
  });

  describe("another program's full load", () => {
    it('has partials refused, and shows in status', async () => {
      const before = machine.zynq.fullLoads;
      await run(`cp other.bin /lib/firmware; echo 0 > ${MANAGER}/flags; echo other.bin > ${MANAGER}/firmware`);
      expect(machine.zynq.fullLoads).toBe(before + 1);
      await expectLoadRefused();
      expect(await reconfd('status')).toMatchObject({ staticLoaded: false, staticProblem: expect.any(String) });
    });

    it('is mended by load-static', expectLoadStaticToMend);

    it("leaves the static design's interrupt working", async () => {
      expect(liveModule('pr_4')).toBeUndefined();
      await machine.pulseInterrupt(BUTTON_INTERRUPT);
      await expect.poll(() => liveModule('pr_4')).toBe('led_pattern');
    });
  });

  describe('two overlays that change one node', () => {
    it('keep the older one in its socket, and the error names the newer', async () => {
      await reconfd('load pr_3 gpio');
      await reconfd('load pr_2 uart');
      const refused = await attempt('reconfd unload pr_3');
      expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('pr_2') });
      expect(liveModule('pr_3')).toBe('gpio');
    });

    it('both go when the static design is loaded again', async () => {
      await reconfd('load-static --force');
      expect([await driverOf('41220000.uart'), await driverOf('41230000.gpio')]).toEqual(['', '']);
    });
  });

  describe("an overlay whose driver uses the fabric's clock", () => {
    it('is not applied, since the clock would stop when the driver goes', async () => {
      const refused = await attempt('reconfd load pr_0 led_pattern');
      expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('fclk-enable') });
      expect(await driverOf('41200000.gpio')).toBe('');
      await reconfd('unload pr_0');
      expect(await fclk0()).toEqual({ megahertz: 100, running: true });
    });

    it('comes and goes once the device tree holds that clock', async () => {
      await holdFclk0(system);
      await powerCycle();
      await reconfd('load pr_0 led_pattern');
      expect(await driverOf('41200000.gpio')).toBe('gpio-xilinx');
      await reconfd('unload pr_0');
      expect(await driverOf('41200000.gpio')).toBe('');
      expect(await fclk0()).toEqual({ megahertz: 100, running: true });
    });
  });

  describe('the HWICAP as the port', () => {
    it('loads a partial with no DMA', async () => {
      await run("sed -i 's/driver: auto/driver: hwicap/' /etc/reconfd/board.yaml; systemctl restart reconfd");
      const [sent, received] = [machine.zynq.devcfg.wordsSent, wordsAtEngine()];
      expect(await reconfd('load pr_5 led_pattern')).toMatchObject({ verified: 'readback' });
      expect(liveModule('pr_5')).toBe('led_pattern');
      expect(wordsAtEngine() - received).toBeGreaterThan(PARTIAL_WORDS);
      expect(machine.zynq.devcfg.wordsSent).toBe(sent);
    });

    it('gives the engine back to the PCAP when the service stops', async () => {
      expect(machine.zynq.devcfg.owner).toBe('icap');
      await run('systemctl stop reconfd');
      expect(await run('systemctl show --property Result --value reconfd')).toBe('success');
      expect(machine.zynq.devcfg.owner).toBe('pcap');
    });
  });
});
