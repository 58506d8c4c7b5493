// What systemd's files say about our service, and about other programs that load the FPGA at boot.
import type { System } from './system.js';

const UNIT = 'reconfd.service';
const UNIT_FOLDERS = ['/etc/systemd/system', '/run/systemd/system', '/lib/systemd/system', '/usr/lib/systemd/system'];
const CAPABILITIES = ['CAP_DAC_OVERRIDE', 'CAP_SYS_RAWIO'];

export const LOADERS: Readonly<Record<string, string>> = {
  'bootpy.service': "PYNQ's boot script",
  'dfx-mgr.service': "Kria's dfx-mgr",
  'dfx-mgr-fw-load.service': "Kria's default firmware loader",
};

/** The units of `LOADERS` that start at boot. */
export async function enabledLoaders(system: System): Promise<string[]> {
  const wanted: string[] = [];
  for (const folder of UNIT_FOLDERS) {
    const targets = (await system.list(folder)).filter((name) => /\.(wants|requires)$/.test(name));
    for (const target of targets) wanted.push(...(await system.list(`${folder}/${target}`)));
  }
  const enabled: string[] = [];
  for (const unit of Object.keys(LOADERS).filter((name) => wanted.includes(name))) {
    // A masked unit is a link to /dev/null.
    if ((await system.stat(`${UNIT_FOLDERS[0]}/${unit}`))?.size !== 0) enabled.push(unit);
  }
  return enabled;
}

/** Whether the service is installed, and if so whether it has what systemd/privileged.conf gives. */
export async function serviceRights(system: System): Promise<'absent' | 'plain' | 'privileged'> {
  const texts: string[] = [];
  for (const folder of UNIT_FOLDERS) {
    const dropIns = (await system.list(`${folder}/${UNIT}.d`)).filter((name) => name.endsWith('.conf'));
    for (const file of [UNIT, ...dropIns.map((name) => `${UNIT}.d/${name}`)])
      texts.push(await system.readText(`${folder}/${file}`).catch(() => ''));
  }
  if (texts.every((text) => text === '')) return 'absent';
  const granted = (texts.join('\n').match(/^\s*AmbientCapabilities\s*=.*$/gm) ?? []).join(' ').toUpperCase();
  return CAPABILITIES.every((name) => granted.includes(name)) ? 'privileged' : 'plain';
}
