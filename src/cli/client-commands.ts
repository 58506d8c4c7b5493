// One command for each operation. Each is an MQTT client of a running daemon.
import { type Command, Option } from 'commander';
import { DEFAULT_BROKER_PORT } from '../api/topics.js';
import { controlWord, positiveNumber, wholeNumber } from './arguments.js';
import {
  describeChange,
  describeHistory,
  describeReadback,
  describeRegister,
  describeSocket,
  describeStatic,
  describeStatus,
  describeValue,
} from './describe.js';
import { fields, show, table, UsageError } from './output.js';
import type { ConnectionOptions } from './request.js';

interface ClientCommand {
  readonly operation: string;
  readonly summary: string;
  /** As `name`, or `name?` if it may be left out. Each can be given in order or as `--name`. */
  readonly args?: readonly string[];
  /** Given only as `--name`: a switch, or with a value as `name <value>`. */
  readonly flags?: Readonly<Record<string, string>>;
  readonly describe?: (result: never) => string;
}

const NUMBERS: ReadonlySet<string> = new Set(['after', 'bit', 'offset', 'value', 'trigger']);

function describeCatalogue({ modules }: { modules: Record<string, { sockets: string[] }> }): string {
  return table([
    ['MODULE', 'SOCKETS'],
    ...Object.entries(modules).map(([name, { sockets }]) => [name, sockets.join(' ')]),
  ]);
}

const COMMANDS: readonly ClientCommand[] = [
  { operation: 'status', summary: 'show what each socket holds', describe: describeStatus },
  { operation: 'catalogue', summary: 'list the modules and the sockets that they fit', describe: describeCatalogue },
  { operation: 'load', summary: 'load a module into a socket', args: ['socket', 'module'], describe: describeChange },
  { operation: 'unload', summary: 'empty a socket', args: ['socket', 'module?'], describe: describeChange },
  {
    operation: 'readback',
    summary: "hash a socket's frames, read through the port",
    args: ['socket'],
    describe: describeReadback,
  },
  {
    operation: 'load-static',
    summary: 'load the static design',
    flags: { force: 'even if sockets are in use' },
    describe: describeStatic,
  },
  { operation: 'read', summary: "read a module's register", args: ['socket', 'offset'], describe: describeValue },
  {
    operation: 'write',
    summary: "write a module's register",
    args: ['socket', 'offset', 'value'],
    describe: describeValue,
  },
  {
    operation: 'trigger',
    summary: "fire one of a socket's triggers",
    args: ['socket', 'trigger'],
    describe: describeSocket,
  },
  {
    operation: 'control',
    summary: 'send a CONTROL word, or shutdown, restart or proceed',
    args: ['socket', 'word'],
    describe: describeSocket,
  },
  {
    operation: 'register.read',
    summary: "read a register of a socket's manager",
    args: ['socket', 'name'],
    describe: describeRegister,
  },
  {
    operation: 'register.write',
    summary: "write a register of a socket's manager",
    args: ['socket', 'name', 'value'],
    describe: describeRegister,
  },
  { operation: 'monitor.arm', summary: 'arm the bitstream monitor: continuous, one-shot or off', args: ['mode?'] },
  { operation: 'monitor.abort', summary: 'make the monitor give up on the bitstream under way' },
  { operation: 'monitor.history', summary: "take the monitor's events", describe: describeHistory },
  {
    operation: 'scrub',
    summary: 'compare a running module with its image',
    args: ['socket'],
    flags: { reload: 'load it again if it differs' },
  },
  { operation: 'reload', summary: "take up changes to the board file's modules" },
  { operation: 'sim.pulse', summary: 'simulator: pulse a hardware trigger', args: ['socket', 'trigger'] },
  { operation: 'sim.upset', summary: "simulator: flip a bit of a socket's configuration", args: ['socket', 'bit?'] },
  { operation: 'sim.stats', summary: 'simulator: count words and list violations' },
  {
    operation: 'sim.fault',
    summary: 'simulator: inject a bit-flip, stall or short-transfer',
    args: ['kind'],
    flags: { 'after <words>': 'strike after this many more words', 'bit <n>': 'the bit to flip' },
  },
];

export function withConnection(command: Command): Command {
  return command
    .addOption(
      new Option('--broker <url>', 'the MQTT broker')
        .env('RECONFD_BROKER')
        .default(`mqtt://127.0.0.1:${DEFAULT_BROKER_PORT}`),
    )
    .addOption(new Option('--node <name>', 'the node to ask, if several are online').env('RECONFD_NODE'))
    .option('--client <name>', "this client's name in topics")
    .option('--timeout <seconds>', 'how long to wait for the answer', positiveNumber, 60)
    .option('--json', 'print the result as JSON');
}

function addCommand(
  program: Command,
  { operation, summary, args = [], flags = {}, describe = fields }: ClientCommand,
): void {
  const command = program.command(operation).description(summary).helpGroup('With a running daemon:');
  const names = args.map((arg) => arg.replace('?', ''));
  const parser = (name: string): ((text: string) => unknown) =>
    name === 'word' ? controlWord : NUMBERS.has(name) ? wholeNumber : String;
  for (const name of names) command.addOption(new Option(`--${name} <value>`).argParser(parser(name)).hideHelp());
  for (const [flag, help] of Object.entries(flags)) {
    const option = new Option(`--${flag}`, help);
    command.addOption(option.required ? option.argParser(parser(option.name())) : option);
  }
  const usage = args.map((arg, at) => (arg.endsWith('?') ? `[${names[at]}]` : `<${arg}>`));
  for (const name of names) command.argument(`[${name}]`);
  withConnection(command.usage(['[options]', ...usage].join(' '))).action(async () => {
    const options = command.opts<ConnectionOptions & Record<string, unknown>>();
    const rest = [...command.args];
    const values = Object.fromEntries(
      Object.keys(flags)
        .map((flag) => flag.split(' ')[0]!)
        .map((name) => [name, options[name]]),
    );
    names.forEach((name, at) => {
      values[name] = options[name] ?? (rest.length > 0 ? parser(name)(rest.shift()!) : undefined);
      if (values[name] === undefined && args[at] === name)
        throw new UsageError(`Usage: reconfd ${operation} ${usage.join(' ')}`);
    });
    const { request } = await import('./request.js');
    show(await request<never>(options, operation, values), options.json, describe);
  });
}

export function addClientCommands(program: Command): void {
  for (const command of COMMANDS) addCommand(program, command);
}
