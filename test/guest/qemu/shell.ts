// Runs scripts as root in the guest, through build/rootfs/usr/local/sbin/test-agent.
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';

const decode = (base64: string) => Buffer.from(base64, 'base64').toString();

export class Shell {
  /** Settles once the guest has booted. */
  readonly ready: Promise<string>;
  private readonly lines: AsyncIterator<string>;

  constructor(
    private readonly input: Writable,
    output: Readable,
  ) {
    this.lines = createInterface({ input: output })[Symbol.asyncIterator]();
    this.ready = this.nextLine();
  }

  /** Starts a script that will not answer. */
  send(script: string) {
    this.input.write(`${Buffer.from(script).toString('base64')}\n`);
  }

  /** The script ends at its first command that fails. */
  async attempt(script: string) {
    this.send(script);
    const [status, stdout, stderr] = (await this.nextLine()).split(',');
    return { status: Number(status), stdout: decode(stdout), stderr: decode(stderr) };
  }

  /** Returns the output of a script that must succeed. */
  async run(script: string) {
    const { status, stdout, stderr } = await this.attempt(script);
    if (status !== 0) throw new Error(`This exited with ${status} in the guest:\n${script}\n\n${stdout}${stderr}`);
    return stdout.trim();
  }

  private async nextLine() {
    const { done, value } = await this.lines.next();
    if (done) throw new Error('QEMU has ended.');
    return value;
  }
}
