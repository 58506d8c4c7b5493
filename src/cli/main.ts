import { Argument, Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { version } from '../../package.json';
import { DEFAULT_BROKER_PORT } from '../api/topics.js';
import { ReconfdError } from '../errors.js';
import { collect, positiveNumber, tcpPort, word } from './arguments.js';
import { addClientCommands, withCredentials } from './client/commands.js';
import { addExamples } from './examples.js';
import { print, reportOutputErrors, say, UsageError, warn } from './output.js';
// Each command's code is loaded only when it runs, which keeps start-up short and the daemon small.
import { addPlacementCommands } from './placement/commands.js';

const files = (): Promise<typeof import('./files/commands.js')> => import('./files/commands.js');

function addFileCommands(program: Command): void {
  program.commandsGroup('With files:');
  program
    .command('inspect <file>')
    .description('explain a bitstream')
    .option('--geometry <file>', 'the geometry of a part that is not built in')
    .option('--html <file>', 'also draw where it lands on the part')
    .option('--json', 'print the report as JSON')
    .action(async (file, options) => (await files()).inspectFile(file, options));
  program
    .command('init <dir>')
    .description('write a board file from a folder of build outputs')
    .requiredOption('--out <file>', 'the board file to write')
    .option('--part <part>', 'the part to take, if the folder mixes several')
    .option('--design <path>', 'a file or folder of the design to take; repeat it to join several', collect)
    .option('--static <file>', 'the full bitstream that the partials were built for')
    .option('--allow-no-crc', 'take bitstreams that have no CRC')
    .option('--geometry <file>', 'the geometry of a part that is not built in')
    .option('--force', 'replace the file if it exists')
    .option('--json', 'print what was found as JSON')
    .action(async (dir, options) => (await import('./files/init.js')).initBoard(dir, options));
  program
    .command('check')
    .description('validate a board file and everything that it names')
    .requiredOption('--board <file>', 'the board file')
    .option('--json', 'print the faults as JSON')
    .action(async (options) => (await files()).checkFile(options));
  program
    .command('annotate <file>')
    .description("write identifiers into a partial, in reconfd's own layout, tying it to its static design")
    .requiredOption('--out <file>', 'the bitstream to write')
    .addOption(new Option('--static <file>', 'the full bitstream that it was built with').conflicts('staticId'))
    .option('--static-id <n>', "that design's identifier", word)
    .option('--partition <n>', 'an identifier for the socket', word, 0)
    .option('--module <n>', 'an identifier for the module', word, 0)
    .option('--bitstream <n>', 'an identifier for this build (default: from its content)', word)
    .option('--geometry <file>', 'the geometry of a part that is not built in')
    .option('--force', 'replace the file if it exists')
    .option('--json', 'print the identifiers as JSON')
    .action(async (file, options) => (await import('./files/annotate.js')).annotateFile(file, options));
  program
    .command('crc <file>')
    .description("add or redo a bitstream's CRC checks, changing nothing else")
    .requiredOption('--out <file>', 'the bitstream to write')
    .option('--force', 'replace the file if it exists')
    .option('--json', 'print the counts as JSON')
    .action(async (file, options) => (await import('./files/crc.js')).redoCrcs(file, options));
  program
    .command('parts [part]')
    .description('list the built-in parts, or say how one was checked')
    .option('--json', 'print them as JSON')
    .action(async (part, options) => (await import('./files/parts.js')).listParts(part, options));
  program
    .command('geometry <file>')
    .description("import a part's geometry from Project X-Ray, Bitfiltrator or a per-frame-CRC bitstream")
    .requiredOption('--part <name>', "the part's name, such as xcau7p")
    .requiredOption('--out <file>', 'the geometry file to write')
    .option('--kinds <file>', 'a table of column kinds to add')
    .option('--force', 'replace the file if it exists')
    .action(async (file, options) => (await files()).importGeometry(file, options));
  program
    .command('schema')
    .description('print the JSON Schema of the board file, or the AsyncAPI description of the topics')
    .addArgument(new Argument('<kind>').choices(['board', 'asyncapi']))
    .action(async (kind) => {
      const { asyncApi, boardFileSchema } = await import('../api/descriptions.js');
      say(JSON.stringify(kind === 'board' ? boardFileSchema() : asyncApi(), null, 2));
    });
}

function rootOption(): Option {
  return new Option('--root <dir>', "the folder that holds the board's /dev, /sys and /proc").default('/');
}

function addDaemonCommands(program: Command): void {
  program.commandsGroup('The daemon:');
  withCredentials(program.command('run'))
    .description('run the daemon')
    .requiredOption('--board <file>', 'the board file')
    .option('--sim', 'use a simulated FPGA, whatever port the board file names')
    .option('--sim-speed <MB/s>', 'pace the simulated port', positiveNumber)
    .addOption(new Option('--node <name>', "this node's name in topics (default: the host's name)").env('RECONFD_NODE'))
    .addOption(new Option('--broker <url>', 'an MQTT broker to use instead of the embedded one').env('RECONFD_BROKER'))
    .option('--broker-port <port>', "the embedded broker's port", tcpPort, DEFAULT_BROKER_PORT)
    .addOption(
      new Option('--broker-host <address>', 'where it listens (default: loopback); needs authentication').conflicts(
        'broker',
      ),
    )
    .addOption(
      new Option('--service-password-file <file>', 'if it exists, the embedded broker asks for the password in it')
        .env('RECONFD_SERVICE_PASSWORD_FILE')
        .helpGroup('Authentication:'),
    )
    .option('--http <port>', 'serve a live page, /metrics and /health', tcpPort)
    .option('--http-host <address>', 'where to serve them (default: loopback); anyone who can reach it can look')
    .option('--state-dir <dir>', 'where to keep state (default: ~/.local/state/reconfd/<node>; simulated: nowhere)')
    .addOption(rootOption())
    .addOption(
      new Option('--log-level <level>', 'how much to log')
        .choices(['debug', 'info', 'warn', 'error', 'silent'])
        .default('info'),
    )
    .action(async (options) => {
      (await import('./daemon/memory.js')).keepHeapSmall();
      await (await import('./daemon/run.js')).run(options);
    });
  program
    .command('doctor')
    .description('check that this machine can run the daemon, changing nothing')
    .option('--board <file>', 'also check what this board file needs')
    .addOption(rootOption())
    .option('--json', 'print the findings as JSON')
    .action(async (options) => (await import('./doctor/doctor.js')).doctor(options));
  program
    .command('tour')
    .description('write an example board and show reconfd at work on it, simulated')
    .option('--dir <dir>', 'where to write the example', 'example')
    .option('--stay', 'then keep the boards busy, and serve their page')
    .option('--http <port>', "that page's port (default: any free one)", tcpPort)
    .action(async (options) => (await import('./tour/tour.js')).tour(options.dir, options.stay && (options.http ?? 0)));
}

function exitStatus(error: unknown): number {
  if (error instanceof CommanderError && !(error instanceof InvalidArgumentError)) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof UsageError || error instanceof InvalidArgumentError) {
    warn(error.message);
    return 2;
  }
  if (!(error instanceof ReconfdError)) throw error;
  warn(error.message);
  if (process.argv.includes('--json'))
    say(JSON.stringify({ ok: false, error: { code: error.code, message: error.message } }));
  return 1;
}

reportOutputErrors();

const program = new Command('reconfd')
  .description('A partial reconfiguration manager for Xilinx FPGAs')
  .version(version)
  .configureOutput({ writeOut: print })
  .exitOverride();
addFileCommands(program);
addPlacementCommands(program);
addDaemonCommands(program);
addClientCommands(program);
addExamples(program);
program.parseAsync().catch((error: unknown) => {
  // Help that could not be written has failed already.
  process.exitCode = exitStatus(error) || process.exitCode;
});
