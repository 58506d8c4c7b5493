// One life of the board, from power-on to power-off: QEMU, joined to the model of the rest.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { Zynq } from '../board/zynq.js';
import type { System } from '../build/system.js';
import { Shell } from './shell.js';

const KERNEL_ARGUMENTS = [
  ...['console=ttyPS0', 'root=/dev/mmcblk0', 'rw', 'rootwait', 'panic=-1'],
  ...['systemd.show_status=0', 'systemd.log_level=warning'],
  'uio_pdrv_genirq.of_id=generic-uio',
];

// As in bridge.c.
const [BUS_FD, CONTROL_FD] = [3, 4];
const [READ_WORD, PULSE_INTERRUPT] = [0, 1];

const toBytes = (...words: number[]) => new Uint8Array(Uint32Array.from(words).buffer);
const toWords = (bytes: Buffer) => new Uint32Array(Uint8Array.from(bytes).buffer);

function qemuArguments(system: System) {
  return [
    ['-machine', 'xilinx-zynq-a9,memory-backend=ram', '-m', '512M'],
    // The model's DMA reads the guest's memory from this file.
    ['-object', `memory-backend-file,id=ram,size=512M,mem-path=${system.memory},share=on`],
    ['-display', 'none', '-monitor', 'none', '-nic', 'none', '-no-reboot'],
    ['-serial', 'stdio', '-serial', `file:${system.console}`],
    ['-drive', `if=sd,format=raw,cache=unsafe,file=${system.disk}`],
    ['-kernel', system.kernel, '-dtb', system.deviceTree, '-append', KERNEL_ARGUMENTS.join(' ')],
  ].flat();
}

export class Machine {
  readonly zynq: Zynq;
  readonly shell: Shell;
  private readonly qemu: ChildProcess;
  private readonly exited: Promise<unknown>;
  private consoleTaken = 0;
  private complaints = '';

  constructor(private readonly system: System) {
    writeFileSync(system.memory, '');
    writeFileSync(system.console, '');
    const memory = openSync(system.memory, 'r');
    this.zynq = new Zynq((address, length) => {
      const words = new Uint32Array(length);
      readSync(memory, words, 0, words.byteLength, address);
      return words;
    });

    this.qemu = spawn('qemu-system-arm', qemuArguments(system), {
      stdio: ['pipe', 'pipe', 'pipe', 'pipe', 'pipe'],
      env: { ...process.env, LD_PRELOAD: system.preload },
    });
    this.exited = once(this.qemu, 'exit').then(() => closeSync(memory));
    this.qemu.stderr.on('data', (text) => {
      this.complaints += text;
    });
    this.shell = new Shell(this.qemu.stdin, this.qemu.stdout);
    // The bridge waits for each answer, so each chunk is one access.
    const bus = this.qemu.stdio[BUS_FD] as Duplex;
    bus.on('data', (bytes) => bus.write(this.answer(bytes)));
  }

  /** Reads a word of the processor's address space, unseen by Linux. */
  readWord = (address: number) => this.command(READ_WORD, address);

  pulseInterrupt = (number: number) => this.command(PULSE_INTERRUPT, number);

  /** What QEMU and the kernel have printed since the last call. */
  takeConsole() {
    const text = readFileSync(this.system.console, 'latin1').slice(this.consoleTaken);
    this.consoleTaken += text.length;
    const printed = this.complaints + text.replaceAll('\r', '');
    this.complaints = '';
    return printed;
  }

  /** A Zynq cannot turn itself off, so this asks for a reboot, at which QEMU ends. */
  async shutDown() {
    this.shell.send('systemctl reboot');
    await this.exited;
  }

  async cutPower() {
    this.qemu.kill('SIGKILL');
    await this.exited;
  }

  private answer(bytes: Buffer) {
    const [isWrite, address, value, size, fpga0ThrCnt, fpgaRstCtrl, lvlShftrEn] = toWords(bytes);
    const access = { isWrite: isWrite === 1, address, value, size, fpga0ThrCnt, fpgaRstCtrl, lvlShftrEn };
    const result = this.zynq.access(access);
    return toBytes(result, Number(this.zynq.devcfg.interrupt));
  }

  private async command(kind: number, argument: number) {
    const control = this.qemu.stdio[CONTROL_FD] as Duplex;
    control.write(toBytes(kind, argument));
    const [bytes] = await once(control, 'data');
    return toWords(bytes)[0];
  }
}
