// Moves a task's state between the fabric, the state store and an image.

import { type Image, imageOfWords } from '../../bitstream/image.js';
import { checkPartial } from '../../bitstream/rules.js';
import type { Build } from '../../board/references.js';
import { captureRequests, releaseSequence } from '../../context/capture.js';
import { type Context, decodeContext, encodeContext } from '../../context/context-file.js';
import type { Plan } from '../../context/plan.js';
import { about, messageOf, ReconfdError, reworded } from '../../errors.js';
import type { Services } from '../services.js';
import { type LoadedModule, prepare, Unreleased } from '../sockets/socket.js';
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import type { StateStore } from '../store/state-store.js';
import { contextFileOf } from './book.js';
import type { TaskRecord } from './record.js';

export class Contexts {
  constructor(
    private readonly services: Services,
    private readonly store: StateStore,
  ) {}

  /** How to save a module from this seat, or why that cannot be done. */
  async planFor(seat: Seat, { build, image, outdated }: LoadedModule): Promise<Plan | string> {
    const { catalogue, loader } = this.services;
    if (!loader.canRead) return `the ${loader.port.driver} port cannot read back. ${loader.whyNoReads}`;
    if (!seat.hasClockGate)
      return `socket ${seat.name} has no clock gate ("clock"), and a capture under a running clock is torn.`;
    if (outdated) return 'its files have changed since it was loaded.';
    return catalogue.plans.of(build, image).catch(messageOf);
  }

  /** Reads the state of a stopped module, and makes it durable. Returns the file's name. */
  async save({ id, run, module }: TaskRecord, socket: string, plan: Plan): Promise<string> {
    const { frames } = plan.template;
    const started = frames.geometry.family.name !== 'virtex-5';
    const captured = await this.services.loader.withPort(async (session) => {
      try {
        const words = await session.capture(plan.layout.slots, (runs) => captureRequests(frames, runs));
        await session.checkStatus(started);
        return words;
      } catch (error) {
        try {
          await session.send(releaseSequence(frames));
          await session.checkStatus(started);
        } catch {
          throw new Unreleased(socket, error);
        }
        throw error;
      }
    });
    plan.requireOwn(captured);
    const context = {
      origin: { module, part: frames.geometry.part, socket },
      shape: plan.layout.shape,
      payload: plan.extract(captured),
    };
    const name = contextFileOf(id, run);
    await this.store.write(
      name,
      about('The context', () => encodeContext(context)),
      true,
    );
    return name;
  }

  async read({ context: name, id }: TaskRecord, plan?: Plan): Promise<Context> {
    if (name === undefined) throw new ReconfdError('wrong-state', `Task ${id} has no saved context.`);
    const file = await this.store.read(name);
    if (!file) throw new ReconfdError('bad-context', `${name} is missing from the state directory.`);
    return about(name, () =>
      decodeContext(file, (shape) => (shape === plan?.layout.shape.id ? plan.layout.shape : undefined)),
    );
  }

  planToRestore(build: Build, image: Image): Promise<Plan> {
    return this.services.catalogue.plans.of(build, image).catch((error: unknown) => {
      throw reworded(error, (message) => `No state can be restored in socket ${build.socket}: ${message}`);
    });
  }

  /** Throws unless state of `from` can be put into the image of `to`. */
  requireFit(from: Pick<Context, 'shape'>, to: Plan, socket: string): ReturnType<Plan['mergerFrom']> {
    try {
      return to.mergerFrom(from.shape);
    } catch (error) {
      throw reworded(error, (message) => `The state does not fit socket ${socket}: ${message}.`);
    }
  }

  /** The sockets that a running module's state could be moved to. */
  async destinations(module: string, saving: Plan | string | undefined): Promise<string[]> {
    const { catalogue } = this.services;
    const found: string[] = [];
    if (typeof saving !== 'object') return found;
    for (const socket of Object.keys(catalogue.board.modules.get(module)?.images ?? {})) {
      const fit = async (): Promise<unknown> => {
        const { build, image } = await prepare(catalogue, catalogue.build(socket, module));
        return this.requireFit(saving.layout, await this.planToRestore(build, image), socket);
      };
      if (await fit().catch(() => undefined)) found.push(socket);
    }
    return found;
  }

  /** `base` with the task's saved state merged into its image, which is then checked like any other. */
  async restore(record: TaskRecord, base: LoadedModule): Promise<LoadedModule> {
    const { catalogue } = this.services;
    const { socket } = base.build;
    const plan = await this.planToRestore(base.build, base.image);
    const context = await this.read(record, plan);
    const words = this.requireFit(context, plan, socket).merge(context.payload);
    const image = about('The restored image', (): Image => {
      const merged = imageOfWords(words, catalogue.board.geometry);
      checkPartial(merged);
      catalogue.checkBounds(merged, socket);
      return merged;
    });
    const epilogue = image.frames.geometry.family.name === 'virtex-5' ? releaseSequence(image.frames) : undefined;
    return { ...base, image, restored: true, epilogue };
  }
}
