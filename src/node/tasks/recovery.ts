import type { Holding } from '../fabric-record.js';
import type { Services } from '../services.js';
import type { LoadedModule } from '../sockets/socket.js';
import type { TaskBook } from './book.js';

/** Settles each task whose record says running against what its socket turned out to hold. */
export async function reconcileTasks(
  book: TaskBook,
  { emit }: Services,
  holdings: ReadonlyMap<string, Holding | null | undefined>,
  residents: ReadonlyMap<string, LoadedModule | undefined>,
): Promise<void> {
  for (const task of book.all().filter(({ record }) => record.state === 'running')) {
    const { id, run, socket = '', context } = task.record;
    const names = (mark: Holding['task']): boolean => mark?.id === id && mark.run === run;
    const held = holdings.get(socket);
    if (names(residents.get(socket)?.task)) continue;
    if (held !== undefined && !names(held?.task)) {
      // The daemon died before the module was coupled, so nothing has run.
      await book.note(task, { state: task.waitingState });
      continue;
    }
    const cause =
      held === undefined
        ? 'The FPGA was configured again, as after a power cut'
        : `Socket ${socket} no longer held its module, or the module's files were gone (the log says which)`;
    const kept =
      context === undefined
        ? 'It was never saved: resume starts it afresh'
        : 'Its work since the last save is gone: resume goes on from that save';
    const message = `${cause}, while task ${id} was running. ${kept}.`;
    await book.note(task, { state: 'lost', error: { code: 'lost', message } });
    emit({ type: 'task-lost', task: id, socket, message });
  }
}
