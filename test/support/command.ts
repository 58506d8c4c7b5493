// Runs a command in the test's own process, which spares it the start of a Node. For what depends on being a process
// (signals, streams, the environment, the bundle), use `reconfd` in processes.ts.
import { vi } from 'vitest';
import { runProgram } from '../../src/cli/program.js';

let running = false;

/** Gives what `execute` gives. It takes over the process's folder and output, so only one may run at a time. */
export async function commandIn(cwd, ...args) {
  if (running) throw new Error('Another command is running in this process.');
  running = true;
  const home = process.cwd();
  const result = { status: 0, stdout: '', stderr: '' };
  const spies = ['stdout', 'stderr'].map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => {
      result[name] += text;
      return true;
    }),
  );
  try {
    process.chdir(cwd);
    await runProgram(args);
    return { ...result, status: process.exitCode ?? 0 };
  } finally {
    process.exitCode = undefined;
    process.chdir(home);
    for (const spy of spies) spy.mockRestore();
    running = false;
  }
}

export const command = (...args) => commandIn('.', ...args);
