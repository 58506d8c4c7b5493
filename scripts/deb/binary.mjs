// What a Linux binary for another machine says of itself.

/** ELF's e_machine, and the loader of glibc's hard-float ABI. */
export const ARCHITECTURES = {
  armhf: { cpu: 'arm', machine: 40, loader: '/lib/ld-linux-armhf.so.3', nodeBuild: 'linux-armv7l' },
  arm64: { cpu: 'arm64', machine: 183, loader: '/lib/ld-linux-aarch64.so.1', nodeBuild: 'linux-arm64' },
};

/** The first GCC whose libstdc++ has each GLIBCXX_3.4.n. */
const GCC_OF_GLIBCXX = new Map([
  [21, '5'],
  [22, '6'],
  [23, '7'],
  [24, '7.2'],
  [25, '8'],
  [26, '9'],
  [27, '9.2'],
  [28, '9.3'],
  [29, '11'],
  [30, '12'],
  [31, '13'],
  [32, '13.2'],
  [33, '14'],
  [34, '15'],
]);

/** @type {(program: Buffer) => string | undefined} */
export function architectureOf(program) {
  if (program.length < 20 || program.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
  const fits = ({ machine, loader }) => program.readUInt16LE(18) === machine && program.includes(`${loader}\0`);
  return Object.keys(ARCHITECTURES).find((name) => fits(ARCHITECTURES[name]));
}

/**
 * The Debian packages that hold the libraries and symbol versions which this binary names.
 * @type {(binary: Buffer) => string[]}
 */
export function librariesOf(binary) {
  const text = binary.toString('latin1');
  const newest = (pattern) => Math.max(0, ...[...text.matchAll(pattern)].map(([, minor]) => Number(minor)));
  const glibc = newest(/\0GLIBC_2\.(\d+)(?=\0)/g);
  const glibcxx = newest(/\0GLIBCXX_3\.4\.(\d+)(?=\0)/g);
  const known = [...GCC_OF_GLIBCXX.keys()];
  const gcc = GCC_OF_GLIBCXX.get(Math.min(Math.max(glibcxx, known[0]), known.at(-1)));
  return [
    ['libc.so.6', `libc6 (>= 2.${glibc})`],
    ['libstdc++.so.6', `libstdc++6 (>= ${gcc})`],
    ['libgcc_s.so.1', 'libgcc-s1 | libgcc1'],
    ['libatomic.so.1', 'libatomic1'],
  ]
    .filter(([library]) => text.includes(`\0${library}\0`))
    .map(([, dependency]) => dependency);
}
