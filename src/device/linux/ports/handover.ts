// Only one of PCAP and ICAP reaches the configuration engine at a time.
import type { Soc } from '../../../bitstream/parts/part-names.js';
import { ReconfdError } from '../../../errors.js';
import { hex } from '../../../text.js';
import type { Bus } from '../../wires.js';
import { type System, using } from '../system.js';

export type Owner = 'pcap' | 'icap';

/** Gives the engine to one port. */
export type Handover = (owner: Owner) => Promise<void>;

export const DEVCFG_CTRL = 0xf8007000;
const PCAP_PR = 1 << 27;
export const CONFIG_REG = '/sys/firmware/zynqmp/config_reg';
const CSU_PCAP_CTRL = 0xffca3008;

function switched(isPcap: () => Promise<boolean>, select: (pcap: boolean) => Promise<void>, hint: string): Handover {
  return async (owner) => {
    const pcap = owner === 'pcap';
    if ((await isPcap()) === pcap) return;
    await select(pcap);
    if ((await isPcap()) !== pcap)
      throw new ReconfdError('port-failed', `The port was not handed to the ${owner.toUpperCase()}. ${hint}`);
  };
}

export function handoverFor(soc: Soc | undefined, system: System, bus: Bus): Handover {
  if (soc === 'zynq') {
    const ctrl = bus.window(DEVCFG_CTRL, 4);
    return switched(
      async () => ((await ctrl.read(0)) & PCAP_PR) !== 0,
      // Read, modify, write: a blind write could clear bit 30, which erases the fabric.
      async (pcap) => ctrl.write(0, (((await ctrl.read(0)) & ~PCAP_PR) | (pcap ? PCAP_PR : 0)) >>> 0),
      'Is the devcfg clock running?',
    );
  }
  if (soc === undefined) return async () => undefined;
  const hint = 'The platform firmware allows this only if it is built with SECURE_ACCESS_VAL=1.';
  // Some kernels drop the last byte, taking it for a newline.
  const send = (text: string): Promise<void> =>
    using(CONFIG_REG, system.setAttribute(CONFIG_REG, `${text}\n`)).catch((error: Error) => {
      throw new ReconfdError('port-failed', `${error.message} ${hint}`);
    });
  return switched(
    async () => {
      await send(hex(CSU_PCAP_CTRL));
      return (Number(await using(CONFIG_REG, system.readText(CONFIG_REG))) & 1) === 1;
    },
    (pcap) => send(`${hex(CSU_PCAP_CTRL)} 0x1 ${pcap ? '0x1' : '0x0'}`),
    hint,
  );
}
