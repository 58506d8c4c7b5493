// Linux GPIO lines through sysfs. Unlike the character device, it keeps a line's level when the daemon exits.
import { ReconfdError } from '../../errors.js';
import { settles } from '../poll.js';
import type { Wire } from '../register-wires.js';
import type { WireSpec } from '../spec.js';
import { type System, using } from './system.js';

export const GPIO_CLASS = '/sys/class/gpio';

/** The processor's GPIO chip, and how many MIO lines come before the EMIO ones. */
const FIRST_EMIO: Readonly<Record<string, number>> = { zynq_gpio: 54, zynqmp_gpio: 78 };

/** The line's number in sysfs, which depends on the kernel's version and the probe order. */
export async function findLine(system: System, { gpio, chip, emio }: WireSpec): Promise<number> {
  const labels: string[] = [];
  for (const entry of (await system.list(GPIO_CLASS)).filter((name) => name.startsWith('gpiochip'))) {
    const read = (file: string): Promise<string> => system.readText(`${GPIO_CLASS}/${entry}/${file}`);
    const label = await read('label');
    labels.push(label);
    if (emio === undefined ? label !== chip : !Object.hasOwn(FIRST_EMIO, label)) continue;
    const line = gpio ?? FIRST_EMIO[label]! + emio!;
    if (line < Number(await read('ngpio'))) return Number(await read('base')) + line;
    throw new ReconfdError('port-failed', `GPIO chip ${label} has no line ${line}.`);
  }
  const wanted = chip ?? Object.keys(FIRST_EMIO).join(' or ');
  throw new ReconfdError(
    'port-failed',
    `There is no GPIO chip ${wanted} in ${GPIO_CLASS}, which has: ${labels.join(', ') || 'none'}.`,
  );
}

export function gpioWire(system: System, spec: WireSpec): Wire {
  let folder: string | undefined;
  const exported = async (): Promise<string> => {
    if (folder && (await system.stat(folder))) return folder;
    const line = await findLine(system, spec);
    const path = `${GPIO_CLASS}/gpio${line}`;
    if (!(await system.stat(path))) {
      await using(`GPIO line ${line}`, system.setAttribute(`${GPIO_CLASS}/export`, `${line}`));
      // udev takes a moment to hand the new files over.
      await settles(() => system.mayWrite(`${path}/direction`));
    }
    folder = path;
    return path;
  };
  return {
    // "high" and "low" set direction and level together. "out" would drive the line low first.
    async set(active: boolean): Promise<void> {
      const path = `${await exported()}/direction`;
      await using(path, system.setAttribute(path, active ? 'high' : 'low'));
    },
    async get(): Promise<boolean> {
      const path = `${await exported()}/value`;
      return (await using(path, system.readText(path))) === '1';
    },
  };
}
