// The numbers are those of the conformance checks in docs/sockets.md.
import { describe, expect, it } from 'vitest';
import { controlOf, fail } from '../../src/socket/machine.js';
import { offsetOf, parseRegisterName, registerAt, selectBits } from '../../src/socket/registers.js';
import { explainStatus } from '../../src/socket/status.js';
import { decodeControl, encodeControl, isCoreName } from '../../src/socket/tables.js';
import { Bench, control, tablesFor } from '../support/machine.js';

const plain = (count) => Array(count).fill({});
const BOTH = { startup: 'sw', reset: 'high' };
const column = (bench, output) => bench.trace.map((step) => Number(step[output])).join('');
const shutDown = (bench) => bench.write('CONTROL', 0).run();

describe('configuration and power-on', () => {
  it('1: takes 128 modules and 512 triggers, and no more', () => {
    expect(tablesFor(plain(128), { triggerCount: 512 }).triggers).toHaveLength(512);
    expect(() => tablesFor(plain(129))).toThrow('limit of 128');
    expect(() => tablesFor(plain(1), { triggerCount: 513 })).toThrow('limit of 512');
  });

  it('2: allocates in powers of two, and maps triggers modulo the modules', () => {
    expect([tablesFor(plain(5)).modules.length, tablesFor(plain(3)).triggers]).toEqual([8, [0, 1, 2, 0]]);
  });

  it("3: knows the core's names", () => {
    expect(['a_1', '_a', 'a_', 'a__b', 'a-b'].filter(isCoreName)).toEqual(['a_1']);
  });

  it.each([
    { address: 2, size: 4 },
    { address: 4, size: 6 },
  ])('4: refuses %j', (partial) => {
    expect(() => tablesFor([], { modules: [{ control: control({}), partial }] })).toThrow('multiple of 4');
  });

  it('5: starts empty', () => {
    const bench = new Bench(plain(2));
    expect([bench.status, bench.outputs]).toMatchObject([0, { decouple: true, shutdownRequest: true }]);
  });

  it('6: runs the start-up steps of a power-on module, coupled', () => {
    const bench = new Bench([{}, BOTH], { holding: 1 }).run().write('CONTROL', 3).run();
    expect([bench.states, column(bench, 'decouple'), bench.status]).toEqual([[5, 6, 7], '000', 0x107]);
  });

  it('7: can skip them', () => {
    expect(new Bench([{}, BOTH], { holding: 1, skipStartupAfterReset: true }).run().trace).toMatchObject([
      { state: 7, swStartupRequest: false, reset: false },
    ]);
  });

  it('8: can start shut down', () => {
    const bench = new Bench(plain(2), { startInShutdown: true }).pulse(0).write('SW_TRIGGER', 1).run();
    expect([bench.status, bench.served]).toEqual([0x80, []]);
  });
});

describe('sequences', () => {
  it('9: loads an empty socket', () => {
    const bench = new Bench(plain(3)).swap(2);
    expect([bench.states, bench.status]).toEqual([[0, 4, 7], 0x207]);
  });

  it.each([
    [10, 'no', [7, 4, 7], '000'],
    [11, 'hw', [7, 1, 4, 7], '0110'],
    [12, 'hw/sw', [7, 1, 2, 4, 7], '01110'],
    [13, 'sw/hw', [7, 2, 1, 4, 7], '00110'],
  ])('%i: replaces a module of type %s', (_, shutdown, states, requests) => {
    const bench = Bench.full([{ shutdown }, {}]).swap(1);
    expect([bench.states, column(bench, 'shutdownRequest')]).toEqual([states, requests]);
  });

  it('11: waits for the acknowledge, however long', () => {
    const bench = Bench.full([{ shutdown: 'hw' }, {}]).write('SW_TRIGGER', 1);
    for (let clock = 0; clock < 1000; clock++) bench.step();
    expect(bench.status).toBe(0x001);
  });

  it('14: holds sw_shutdown_req until Proceed', () => {
    const bench = Bench.full([{ shutdown: 'sw/hw' }, {}])
      .write('SW_TRIGGER', 1)
      .run();
    expect([bench.outputs.swShutdownRequest, bench.write('CONTROL', 3).outputs.swShutdownRequest]).toEqual([
      true,
      false,
    ]);
  });

  it('15: starts a module decoupled, until Proceed', () => {
    const bench = new Bench([BOTH]).write('SW_TRIGGER', 0).run();
    expect([bench.status, bench.outputs]).toMatchObject([5, { swStartupRequest: true, decouple: true }]);
    expect(bench.write('CONTROL', 3).run().states).toEqual([0, 4, 5, 6, 7]);
  });

  it('16: shuts down by the old settings, and starts by the new', () => {
    expect(
      Bench.full([{ shutdown: 'hw', ...BOTH }, { shutdown: 'sw/hw' }])
        .swap(1)
        .swap(0).states,
    ).toEqual([7, 1, 4, 7, 2, 1, 4, 5, 6, 7]);
  });

  it('17, 18, 19: decouples from loading to start-up, and requests shutdown until the end', () => {
    const bench = Bench.full([{ shutdown: 'hw/sw' }, BOTH]).swap(1);
    expect([bench.states.join(''), column(bench, 'decouple'), column(bench, 'shutdownRequest')]).toEqual([
      '7124567',
      '0001100',
      '0111110',
    ]);
  });

  it('20: resets with either polarity, for 1 to 256 clocks', () => {
    const pulse = (word) => {
      const bench = shutDown(new Bench(plain(2)))
        .write('RM_CONTROL0', word)
        .write('CONTROL', 1)
        .swap(0);
      return [column(bench, 'reset').slice(1), controlOf(bench.machine).resetClocks];
    };
    expect([3 << 3, (2 << 3) | (255 << 5), 0].map(pulse)).toEqual([
      ['010', 1],
      ['101', 256],
      ['00', 1],
    ]);
  });

  it('22: clears first on UltraScale alone', () => {
    const bench = Bench.full(plain(2), { clearing: true }).write('SW_TRIGGER', 1).step();
    expect([bench.status, bench.run().states, column(bench, 'decouple')]).toEqual([0x01000003, [7, 3, 4, 7], '0110']);
  });
});

describe('triggers', () => {
  const busy = (options) => new Bench([{ startup: 'sw' }, {}, {}, {}], options).write('SW_TRIGGER', 0).run();

  it('23: takes one load for a level, and one for a pulse', () => {
    expect(new Bench(plain(2)).input(1, true).run().input(1, true).run().pulse(0).run().served).toEqual([1, 0]);
  });

  it('24: drops an edge that is pending, but not one during its own load', () => {
    const bench = new Bench(plain(2)).pulse(0).step().pulse(1).pulse(1).step().step();
    expect([bench.status, bench.pulse(1).run().served]).toEqual([0x104, [0, 1, 1]]);
  });

  it('25: reloads the present module with every step', () => {
    expect(Bench.full([{ shutdown: 'hw/sw', ...BOTH }]).swap(0).states).toEqual([7, 1, 2, 4, 5, 6, 7]);
  });

  it('26: shows a software trigger as pending until it is taken', () => {
    const bench = busy().write('SW_TRIGGER', 2);
    expect([bench.read('SW_TRIGGER'), bench.write('CONTROL', 3).step().read('SW_TRIGGER')]).toEqual([0x80000002, 2]);
  });

  it('27: keeps only the last software trigger', () => {
    expect(busy().write('SW_TRIGGER', 1).write('SW_TRIGGER', 2).write('CONTROL', 3).run().served).toEqual([0, 2]);
  });

  it('28: keeps only the bits that it has', () => {
    expect(busy({ triggerCount: 4 }).write('SW_TRIGGER', 0xffffffff).read('SW_TRIGGER')).toBe(0x80000003);
  });

  it('takes the lowest first, and software last of equals', () => {
    const bench = busy().pulse(3).write('SW_TRIGGER', 2).pulse(2).pulse(1).write('CONTROL', 3).step().step().step();
    expect([bench.read('SW_TRIGGER'), bench.run().served]).toEqual([0x80000002, [0, 1, 2, 2, 3]]);
  });
});

describe('commands', () => {
  it('29: shuts down with the outputs as they were, showing the acknowledge', () => {
    for (const bench of [new Bench(plain(2)), Bench.full(plain(2))]) {
      const { outputs } = bench;
      expect([shutDown(bench).status, bench.acknowledge(true).status, bench.outputs]).toEqual([0x80, 0x81, outputs]);
    }
  });

  it('30: lets a transfer finish, and cannot be withdrawn', () => {
    const bench = new Bench(plain(2)).pulse(1).step().pulse(0).write('CONTROL', 0).write('CONTROL', 1);
    expect([bench.status, bench.run().status, bench.states, bench.served]).toEqual([0x104, 0x180, [0, 4, 7], [1]]);
    expect(bench.write('CONTROL', 1).run().served).toEqual([1, 0]);
  });

  it('31: restarts as it was, error and all', () => {
    const bench = new Bench(plain(2)).swap(1);
    expect(shutDown(bench).write('CONTROL', 1).status).toBe(0x107);
    bench.pulse(1).step();
    expect(bench.set(fail(bench.machine, 2)).write('CONTROL', 1).status).toBe(0x110);
  });

  it('32: restarts with a status, and no transfer', () => {
    const bench = shutDown(new Bench(plain(4)))
      .write('CONTROL', 0x00030102)
      .run();
    expect([bench.status, shutDown(bench).write('CONTROL', 2).status, bench.states]).toEqual([0x307, 0, [0, 7, 0]]);
  });

  it('33: sets each output under User Control', () => {
    const raised = (word) =>
      Object.entries(shutDown(new Bench(plain(2))).write('CONTROL', word).outputs).flatMap(([name, high]) =>
        high ? [name] : [],
      );
    const names = ['shutdownRequest', 'decouple', 'swShutdownRequest', 'swStartupRequest', 'reset'];
    expect([0x104, 0x204, 0x404, 0x804, 0x1004].map(raised)).toEqual(names.map((name) => [name]));
    expect(raised(0x1f04).sort()).toEqual(names.sort());
  });

  it.each([
    [undefined, 0x004, 0x001, true],
    [0, 0x1f04, 0x001, false],
    [0, 0x004, 0x002, true],
    [undefined, 0x1f04, 0x102, false],
  ])('34: forgets User Control on a restart (%#)', (holding, user, restart, empty) => {
    const { outputs } = shutDown(new Bench(plain(2), { holding }))
      .write('CONTROL', user)
      .write('CONTROL', restart);
    expect(outputs).toMatchObject({ decouple: empty, shutdownRequest: empty });
  });

  it('35: does not keep a Proceed for later', () => {
    const bench = new Bench([{ startup: 'sw' }]);
    const { machine } = bench;
    expect(bench.write('CONTROL', 3).machine).toBe(machine);
    expect(bench.pulse(0).run().status).toBe(5);
  });

  it('36: ignores commands in the wrong mode, and reserved ones', () => {
    const reserved = Array.from({ length: 251 }, (_, at) => at + 5);
    for (const [bench, words] of [
      [new Bench(plain(2)), [1, 2, 4]],
      [shutDown(new Bench(plain(2))), [0, 3]],
    ]) {
      const { machine } = bench;
      for (const word of [...words, ...reserved]) expect(bench.write('CONTROL', word).machine).toBe(machine);
    }
  });
});

describe('registers', () => {
  it('37: hides its tables while active', () => {
    const bench = new Bench([{}, { shutdown: 'hw' }]).write('TRIGGER0', 1);
    const read = () => ['TRIGGER0', 'TRIGGER1', 'RM_CONTROL1', 'BS_SIZE1'].map((name) => bench.read(name));
    expect([read(), shutDown(bench) && read()]).toEqual([
      [0, 0, 0, 0],
      [0, 1, 1, 8],
    ]);
  });

  it('38: packs RM_CONTROL', () => {
    const settings = [
      { shutdown: 'sw/hw', startup: 'sw', reset: 'high', resetClocks: 10 },
      { shutdown: 'hw', startup: 'sw', reset: 'low', resetClocks: 24 },
    ];
    expect([settings.map(encodeControl), [0x13f, 0x2f5].map(decodeControl)]).toEqual([[0x13f, 0x2f5], settings]);
    expect(
      shutDown(new Bench(plain(2)))
        .write('RM_CONTROL0', 0xffffffff)
        .read('RM_CONTROL0'),
    ).toBe(0x1fff);
  });

  it('39: has a BS_ID on UltraScale alone', () => {
    expect(
      [false, true].map((clearing) =>
        shutDown(new Bench(plain(2), { clearing }))
          .write('BS_ID0', 1)
          .read('BS_ID0'),
      ),
    ).toEqual([0, 1]);
  });

  it('40: lays its registers out as generated cores do', () => {
    const bits = selectBits([tablesFor(plain(4)), tablesFor(plain(4))]);
    const places = [
      [0, 'SW_TRIGGER'],
      [0, 'TRIGGER3'],
      [0, 'RM_CONTROL1'],
      [0, 'BS_SIZE1'],
      [1, 'STATUS'],
    ].map(([manager, name]) => ({ manager, id: parseRegisterName(name) }));
    const offsets = [0x04, 0x4c, 0x8c, 0xd8, 0x100];
    expect([
      places.map(({ manager, id }) => offsetOf(bits, manager, id)),
      offsets.map((offset) => registerAt(bits, offset)),
    ]).toEqual([offsets, places]);
    expect(offsetOf(selectBits([tablesFor(plain(4), { clearing: true })]), 1, parseRegisterName('BS_ID0'))).toBe(0x380);
  });

  it('47: explains every error', () => {
    expect([0xb8, 0xc0, 0xf8].map(explainStatus)).toEqual(
      [/bad size/, /bad format/, /unknown error/].map((text) => expect.stringMatching(text)),
    );
    expect(explainStatus(0x202)).toBe('waiting for Proceed before removing the old module (module 2)');
  });
});
