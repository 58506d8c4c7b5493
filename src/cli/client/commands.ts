// One command for each operation. Each is an MQTT client of a running daemon.
import { type Command, Option } from 'commander';
import { DEFAULT_BROKER_PORT } from '../../api/topics.js';
import { anyNumber, controlWord, positiveNumber, wholeNumber } from '../arguments.js';
import { fields, show, table, UsageError } from '../output.js';
import {
  describeChange,
  describeHistory,
  describeMoves,
  describeReadback,
  describeRegister,
  describeSchedule,
  describeSocket,
  describeStatic,
  describeStatus,
  describeSubmitted,
  describeTask,
  describeValue,
} from './describe.js';
import { describeDrain, describeFleet } from './describe-fleet.js';
import type { ConnectionOptions } from './request.js';

interface ClientCommand {
  readonly operation: string;
  readonly summary: string;
  /** As `name`, or `name?` if it may be left out. Each can be given in order or as `--name`. */
  readonly args?: readonly string[];
  /** Given only as `--name`: a switch, or with a value as `name <value>`. */
  readonly flags?: Readonly<Record<string, string>>;
  /** For an argument whose name means something else in other commands. */
  readonly parsers?: typeof PARSERS;
  readonly describe?: (result: never) => string;
}

const PARSERS: Readonly<Record<string, (text: string) => unknown>> = {
  ...Object.fromEntries(['after', 'bit', 'offset', 'value', 'trigger'].map((name) => [name, wholeNumber])),
  word: controlWord,
  priority: anyNumber,
  ...Object.fromEntries(['runMs', 'estimateMs', 'deadlineMs'].map((name) => [name, anyNumber])),
};

const BY_TASK = { 'task <id>': 'in place of the socket' };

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
    flags: { force: 'even if sockets are in use', adopt: 'send nothing: it has been loaded by other means' },
    describe: describeStatic,
  },
  {
    operation: 'read',
    summary: "read a module's register",
    args: ['socket', 'offset'],
    flags: BY_TASK,
    describe: describeValue,
  },
  {
    operation: 'write',
    summary: "write a module's register",
    args: ['socket', 'offset', 'value'],
    flags: BY_TASK,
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
  {
    operation: 'submit',
    summary: 'run a module as a task, when a socket can be had',
    args: ['module?'],
    parsers: { after: (text) => text.split(/\s*,\s*/) },
    flags: {
      'priority <n>': 'higher wins (default: 0)',
      'socket <name>': 'run only there',
      'prefer <name>': 'try that socket first',
      'run-ms <ms>': 'complete after this long in a socket',
      'estimate-ms <ms>': 'how long it is expected to run, for planning',
      'deadline-ms <ms>': 'refuse it unless it can end this soon',
      'after <ids>': 'the tasks that must complete first, with commas',
      'name <text>': 'a label',
      'graph <file>': 'a YAML or JSON list of tasks, in place of all the above',
    },
    describe: describeSubmitted,
  },
  { operation: 'schedule', summary: 'show when each task should start and end', describe: describeSchedule },
  { operation: 'pause', summary: "save a task's state and free its socket", args: ['task'], describe: describeTask },
  { operation: 'resume', summary: 'let a paused or lost task go on', args: ['task'], describe: describeTask },
  { operation: 'complete', summary: 'end a task as done', args: ['task'], describe: describeTask },
  { operation: 'cancel', summary: 'end a task, and discard its state', args: ['task'], describe: describeTask },
  {
    operation: 'migrate',
    summary: 'move a task with its state to another socket, or to the node given by --node',
    args: ['task', 'socket?'],
    describe: describeTask,
  },
  { operation: 'defragment', summary: 'move running tasks so as to gather the free space', describe: describeMoves },
  { operation: 'fleet', summary: "show every node's sockets, modules and tasks", describe: describeFleet },
  {
    operation: 'drain',
    summary: "move all of a node's tasks to other nodes, and take no more",
    flags: { undo: 'take tasks again' },
    describe: describeDrain,
  },
  {
    operation: 'settle',
    summary: 'end a hand-over that is in doubt, by keeping the task on this node',
    args: ['task'],
    flags: { discard: "discard this node's copy instead" },
    describe: describeTask,
  },
  { operation: 'reload', summary: "take up changes to the board file's modules" },
  { operation: 'sim.state', summary: "simulator: hash a socket's live flip-flops and RAM", args: ['socket'] },
  { operation: 'sim.scramble', summary: 'simulator: fill them from a seed', args: ['socket', 'seed?'] },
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

const CREDENTIALS: Readonly<Record<string, string>> = {
  'ca <file>': 'the certificate authority to trust',
  'cert <file>': 'our own certificate',
  'key <file>': 'its private key',
  'username <name>': 'the user at the broker',
  'password-file <file>': "a file that holds that user's password",
};

export function withCredentials(command: Command): Command {
  for (const [flag, help] of Object.entries(CREDENTIALS)) {
    const variable = `RECONFD_${flag.split(' ')[0]!.replace('-', '_').toUpperCase()}`;
    command.addOption(new Option(`--${flag}`, help).env(variable).helpGroup('Authentication:'));
  }
  return command;
}

function withConnection(command: Command): Command {
  return withCredentials(command)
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
  { operation, summary, args = [], flags = {}, parsers = {}, describe = fields }: ClientCommand,
): void {
  const command = program.command(operation).description(summary).helpGroup('With a running daemon:');
  const names = args.map((arg) => arg.replace('?', ''));
  const parse = (name: string, text: unknown): unknown =>
    typeof text === 'string' ? (parsers[name] ?? PARSERS[name] ?? String)(text) : text;
  const named = [
    ...names.map((name) => new Option(`--${name} <value>`).hideHelp()),
    ...Object.entries(flags).map(([flag, help]) => new Option(`--${flag}`, help)),
  ];
  for (const option of named) command.addOption(option);
  for (const name of names) command.argument(`[${name}]`);
  const usage = args.map((arg, at) => (arg.endsWith('?') ? `[${names[at]}]` : `<${arg}>`));
  withConnection(command.usage(['[options]', ...usage].join(' '))).action(async () => {
    const options = command.opts<ConnectionOptions & Record<string, unknown>>();
    const values = new Map(named.map((option) => [option.attributeName(), options[option.attributeName()]]));
    const rest = [...command.args];
    for (const [at, name] of names.entries()) {
      if (values.get(name) !== undefined || (name === 'socket' && flags === BY_TASK && options.task)) continue;
      if (rest.length === 0 && args[at] === name)
        throw new UsageError(`Usage: reconfd ${operation} ${usage.join(' ')}`);
      values.set(name, rest.shift());
    }
    if (rest.length > 0) throw new UsageError(`Too many arguments. Usage: reconfd ${operation} ${usage.join(' ')}`);
    if (operation === 'migrate' && command.getOptionValueSource('node') === 'cli') values.set('node', options.node);
    if (operation === 'migrate' && (values.get('socket') ?? values.get('node')) === undefined)
      throw new UsageError('Usage: reconfd migrate <task> [socket] [--node <name>], with a socket, a node or both.');
    const parsed = Object.fromEntries([...values].map(([name, value]) => [name, parse(name, value)]));
    if (operation === 'submit' && (parsed.module === undefined) === (parsed.graph === undefined))
      throw new UsageError('Usage: reconfd submit <module>, or reconfd submit --graph <file>');
    const { request } = await import('./request.js');
    if (typeof parsed.graph === 'string')
      parsed.graph = await (await import('./graph-file.js')).readGraph(parsed.graph);
    show(await request<never>(options, operation, parsed), options.json, describe);
  });
}

export function addClientCommands(program: Command): void {
  for (const command of COMMANDS) addCommand(program, command);
  const daemonCommand = (usage: string, summary: string): Command =>
    withConnection(program.command(usage).description(summary).helpGroup('With a running daemon:'));
  daemonCommand('watch', 'print each change of every socket and task, as it happens').action(async (options) =>
    (await import('./watch.js')).watch(options),
  );
  daemonCommand(
    'self-test <socket> <module>',
    'confirm load, readback, and save and restore in an empty socket, and print a report',
  )
    .option(
      '--offset <n>',
      'a register of the module that keeps what is written to it, and is safe to write',
      wholeNumber,
    )
    .action(async (socket, module, options) => (await import('./self-test.js')).selfTest(socket, module, options));
  const context = daemonCommand(
    'context <task-or-file> [other]',
    'show a saved context by register name, or compare two',
  )
    .option('--locations <file>', 'show the initial state of a bitstream, by this .ll file')
    .option('--cells <file>', 'and name its RAMs by this cell map');
  context.action(async (first, second, options) => (await import('./context.js')).showContext(first, second, options));
}
