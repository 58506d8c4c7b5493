import type { Command } from 'commander';

/** What follows each command's name in its example. */
const EXAMPLES: Readonly<Record<string, string>> = {
  inspect: 'pr_0_uart.bit --html where.html',
  init: 'outputs --out board.yaml',
  check: '--board board.yaml',
  annotate: 'pr_0_uart.bit --static top.bit --out annotated.bit',
  crc: 'edited.bit --out checked.bit',
  parts: 'xczu9eg',
  geometry: 'per-frame-crc.bit --part xcau7p --out xcau7p.json',
  schema: 'board',
  relocate: 'pr_1_uart.bit --part xc7z020 --columns 2 --alike --out pr_2_uart.bit',
  simulate: 'work.csv --grid 64x64 --placer rollout,bottom-left --html report.html',
  plan: 'periodic-tasks.yaml --out plan',
  experiment: 'fap',
  run: '--board board.yaml --sim --http 8080',
  doctor: '--board board.yaml',
  tour: '--stay',
  status: '--node pynq',
  catalogue: '--json',
  load: 'pr_0 uart',
  unload: 'pr_0',
  readback: 'pr_0',
  'load-static': '--force',
  read: 'pr_0 0x4',
  write: 'pr_0 0x4 0xff',
  trigger: 'pr_0 1',
  control: 'pr_0 shutdown',
  'register.read': 'pr_0 STATUS',
  'register.write': 'pr_0 TRIGGER0 1',
  'monitor.arm': 'one-shot',
  'monitor.abort': '--node pynq',
  'monitor.history': '--json',
  scrub: 'pr_0 --reload',
  submit: 'fir --priority 2 --run-ms 500',
  schedule: '--json',
  pause: '3f2a9c01b7de',
  resume: '3f2a9c01b7de',
  complete: '3f2a9c01b7de',
  cancel: '3f2a9c01b7de',
  migrate: '3f2a9c01b7de --node board-b',
  defragment: '--node pynq',
  fleet: '--broker mqtt://broker.lan',
  drain: '--node board-a',
  settle: '3f2a9c01b7de --node board-a',
  reload: '--node pynq',
  'sim.state': 'pr_0',
  'sim.scramble': 'pr_0 42',
  'sim.pulse': 'pr_0 1',
  'sim.upset': 'pr_0 77',
  'sim.stats': '--json',
  'sim.fault': 'bit-flip --after 500',
  context: '3f2a9c01b7de',
  watch: '--node pynq',
  'self-test': 'pr_0 gpio --offset 0x4',
};

export function addExamples(program: Command): void {
  for (const command of program.commands) {
    const example = EXAMPLES[command.name()];
    if (example) command.addHelpText('after', `\nExample:\n  reconfd ${command.name()} ${example}`);
  }
}
