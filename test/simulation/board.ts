// A board file and its images, as `Modules` shows them to tasks. Every node of a schedule has the same.

import { ReconfdError } from '../../src/errors.js';
import { Chip } from '../../src/placer/chip.js';
import { DEFAULT_PLACER, MOVERS } from '../../src/placer/methods.js';

export const DONE = { offset: 0, bit: 1, pollMs: 400 };

/** By socket, its first column and its width. */
const APART = { s0: [0, 2], s1: [2, 2] };
const OVERLAPPING = { ...APART, s2: [4, 2], wide: [0, 4] };

function modulesFor(sockets) {
  const narrow = Object.fromEntries(sockets.filter((name) => name !== 'wide').map((name) => [name, {}]));
  return new Map([
    ['plain', { images: narrow, reusable: true }],
    ['finishing', { images: narrow, reusable: false, done: DONE, results: [4, 8] }],
    ['unsavable', { images: narrow, reusable: false }],
    ['large', { images: sockets.includes('wide') ? { wide: {} } : { s0: {} }, reusable: false }],
  ]);
}

export class Board {
  constructor(world) {
    const overlapping = world.oneIn(3);
    const columns = Object.entries(overlapping ? OVERLAPPING : APART);
    const sites = new Map(columns.map(([socket, [x, width]]) => [socket, { socket, x, y: 0, width, height: 1 }]));
    this.sockets = [...sites.keys()];
    const chip = Chip.empty(overlapping ? 6 : 4, 1);
    this.facts = { modules: modulesFor(this.sockets), chip, sites, msPerWord: 0.01, wordsOf: () => 1000 };
    this.agingMs = world.pick([0, 2000, 60_000]);
    this.policy = {
      order: world.pick(['free-first', 'preferred-first']),
      placer: world.pick([DEFAULT_PLACER, 'bottom-left', 'fewest-conflicts']),
      mover: overlapping ? MOVERS[world.pick(['none', 'make-room', 'make-room', 'defragment'])] : undefined,
      prefetch: world.oneIn(2),
    };
  }

  overlapsOf(socket) {
    const { sites } = this.facts;
    const { x, width } = sites.get(socket);
    return this.sockets.filter((name) => {
      const other = sites.get(name);
      return name !== socket && other.x < x + width && x < other.x + other.width;
    });
  }

  socketsOf(module) {
    return Object.keys(this.facts.modules.get(module).images);
  }

  imageOf(module, socket) {
    this.require(module, socket);
    return { build: { module, socket, spec: this.facts.modules.get(module) } };
  }

  require(module, socket) {
    if (socket !== undefined && !this.facts.modules.get(module).images[socket])
      throw new ReconfdError('not-found', `Module ${module} has no image for socket ${socket}.`);
  }

  /** Reading a file now and then takes long enough for other things to happen. */
  modulesOf(daemon) {
    const { facts, policy, agingMs } = this;
    const dawdle = () => daemon.world.mishap(4) && daemon.clock.sleep(daemon.world.random(10));
    return {
      ...{ facts, policy, agingMs },
      require: (module, socket) => this.require(module, socket),
      read: async (module, socket) => {
        await dawdle();
        return this.imageOf(module, socket);
      },
      learnSizes: async () => dawdle(),
      signature: async (module, socket) => {
        this.require(module, socket);
        return `cells:${module}`;
      },
      floor: () => ({ part: 'played', rows: ['CCCCCC'], sockets: {} }),
    };
  }
}
