/**
 * A hand-off file. Each block is `path: { type, ports, parameters, window, attributes }`, with its ports as
 * `name: 'instance.port'`. A connection is given once, and written at both of its ends.
 */
export function hwh(blocks, { name = 'design_1', device = '7z010' } = {}) {
  const instanceOf = (path) => path.replaceAll('/', '_');
  const nets = Object.entries(blocks).flatMap(([path, { ports = {} }]) =>
    Object.entries(ports).flatMap(([port, far]) => [
      [instanceOf(path), port, ...far.split('.')],
      [...far.split('.'), instanceOf(path), port],
    ]),
  );
  const ranges = Object.entries(blocks).flatMap(([path, { window = [] }]) =>
    [window].flat().map((base) => {
      const [low, high] = [base, base + 0xffff].map((address) => `0x${address.toString(16)}`);
      return `<MEMRANGE INSTANCE="${instanceOf(path)}" BASEVALUE="${low}" HIGHVALUE="${high}" MEMTYPE="REGISTER"/>`;
    }),
  );
  const all = { ps: { type: 'processing_system7' }, bus: { type: 'axi_interconnect' }, ...blocks };
  const modules = Object.entries(all).map(([path, { type, parameters = {}, attributes = '' }]) => {
    const ports = nets
      .filter(([instance]) => instance === instanceOf(path))
      .map(
        ([, port, far, farPort]) =>
          `<PORT NAME="${port}"><CONNECTIONS><CONNECTION INSTANCE="${far}" PORT="${farPort}"/></CONNECTIONS></PORT>`,
      );
    const values = Object.entries(parameters).map(([key, value]) => `<PARAMETER NAME="${key}" VALUE="${value}"/>`);
    return `<MODULE FULLNAME="/${path}" INSTANCE="${instanceOf(path)}" ${type ? `MODTYPE="${type}"` : ''} ${attributes}>
      <PARAMETERS>${values.join('')}</PARAMETERS><PORTS>${ports.join('')}</PORTS>
      ${path === 'ps' ? `<MEMORYMAP>${ranges.join('')}</MEMORYMAP>` : ''}</MODULE>`;
  });
  return `<EDKSYSTEM><SYSTEMINFO DEVICE="${device}" NAME="${name}"/><MODULES>${modules.join('\n')}</MODULES></EDKSYSTEM>`;
}
