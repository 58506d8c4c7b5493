// The numbers are those of the conformance checks in docs/sockets.md.
import { expect, it } from 'vitest';
import { observe, readMonitor, resetMonitor, writeMonitor } from '../../src/socket/monitor.js';

const [ARM, ABORT, REF, ARMED, HI_STATUS, HI_BS] = [0x00, 0x04, 0x08, 0x10, 0x14, 0x24];
const IDS = { static: 0x0f, partition: 2, module: 3, bitstream: 4 };

function setUp(arm, options = {}) {
  let monitor = resetMonitor({ depth: 16, overflow: 'discard-new', reference: 0x0f, settable: false, ...options });
  const bench = {
    see(edge, ids = {}) {
      monitor = observe(monitor, edge, { ...IDS, ...ids });
      return bench;
    },
    write(offset, value) {
      monitor = writeMonitor(monitor, offset, value);
      return bench;
    },
    read(offset) {
      const [value, next] = readMonitor(monitor, offset);
      monitor = next;
      return value;
    },
    drain(offset = HI_STATUS) {
      const entries = [];
      for (let status = bench.read(HI_STATUS); status & 1; status = bench.read(HI_STATUS))
        entries.push(offset === HI_STATUS ? status : bench.read(offset));
      return entries;
    },
  };
  return arm ? bench.write(ARM, arm) : bench;
}

it('50: records nothing after reset', () => {
  const bench = setUp(0).see('start').see('end');
  expect([ARM, ARMED, 0x14, 0x18, 0x1c, 0x20, 0x24].map(bench.read)).toEqual(Array(7).fill(0));
});

it('51: records a start and an end', () => {
  const bench = setUp(1).see('start').see('end');
  expect([bench.read(ARMED), bench.drain()]).toEqual([1, [0x01, 0x03]]);
});

it('52: disarms after one shot', () => {
  const bench = setUp(3);
  expect([bench.read(ARMED), bench.see('start').see('end').read(ARMED) & 1, bench.read(ARM), bench.drain()]).toEqual([
    3,
    0,
    3,
    [0x01],
  ]);
});

it('53: gives up an entry only to HI_STATUS', () => {
  const bench = setUp(1).see('start').see('end');
  expect([0x14, 0x18, 0x1c, 0x20, 0x24, 0x24, 0x14, 0x14, 0x24].map(bench.read)).toEqual([
    1, 0x0f, 2, 3, 4, 4, 3, 0, 4,
  ]);
});

it('54: flags a wrong static design at both ends', () => {
  expect(setUp(1).see('start', { static: 1 }).see('end', { static: 1 }).drain()).toEqual([0x11, 0x13]);
});

it('55: flags what is out of order', () => {
  expect(setUp(1).see('start').see('end', { module: 9 }).see('end').see('start').see('start').drain()).toEqual([
    0x01, 0x0b, 0x0b, 0x01, 0x09,
  ]);
});

it('56: may be armed part-way', () => {
  expect(setUp(0).see('start').write(ARM, 1).see('end').drain()).toEqual([0x03]);
});

it('57: records an abort, and stays armed', () => {
  const bench = setUp(1).write(ABORT, 1).see('start').write(ABORT, 0).write(ABORT, 1).see('start');
  expect([bench.drain(), bench.read(ARMED)]).toEqual([[0x01, 0x05, 0x01], 1]);
});

it.each([
  ['discard-new', 1],
  ['discard-old', 2],
])('58: overflows by %s', (overflow, first) => {
  const bench = setUp(1, { overflow });
  for (let bitstream = 1; bitstream <= 17; bitstream++) bench.see('start', { bitstream });
  expect(bench.drain(HI_BS)).toEqual(Array.from({ length: 16 }, (_, at) => first + at));
});

it('59: ORs a settable reference with its port', () => {
  expect([true, false].map((settable) => setUp(0, { settable }).write(REF, 0xf0).read(REF))).toEqual([0xff, 0x0f]);
});
