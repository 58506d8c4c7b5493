import { Command, CommanderError, InvalidArgumentError } from 'commander';
import { version } from '../../package.json';
import { ReconfdError } from '../errors.js';
import { addClientCommands } from './commands/client.js';
import { addDaemonCommands } from './commands/daemon.js';
import { addExamples } from './commands/examples.js';
import { addFileCommands } from './commands/files.js';
import { addPlacementCommands } from './commands/placement.js';
import { print, say, warn } from './output.js';
import { UsageError } from './usage-error.js';

function exitStatus(error: unknown, json: boolean): number {
  if (error instanceof CommanderError && !(error instanceof InvalidArgumentError)) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof UsageError || error instanceof InvalidArgumentError) {
    warn(error.message);
    return 2;
  }
  if (!(error instanceof ReconfdError)) throw error;
  warn(error.message);
  if (json) say(JSON.stringify({ ok: false, error: { code: error.code, message: error.message } }));
  return 1;
}

/** Runs the command that `args` names, and sets the process's exit status if it fails. */
export async function runProgram(args: readonly string[]): Promise<void> {
  const program = new Command('reconfd')
    .description('A partial reconfiguration manager for Xilinx FPGAs')
    .version(version)
    .configureOutput({ writeOut: print })
    .exitOverride();
  // These only declare the commands. Each loads its code when it runs, which keeps start-up short and the daemon small.
  addFileCommands(program);
  addPlacementCommands(program);
  addDaemonCommands(program);
  addClientCommands(program);
  addExamples(program);
  await program.parseAsync(args, { from: 'user' }).catch((error: unknown) => {
    // Help that could not be written has failed already.
    process.exitCode = exitStatus(error, args.includes('--json')) || process.exitCode;
  });
}
