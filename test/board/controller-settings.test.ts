import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { requireBoard } from '../../src/board/board.js';
import { checkBoard } from '../../src/board/check/check.js';
import { readManagers } from '../../src/board/controller.js';
import { checkCoreSettings } from '../../src/socket/core-settings.js';
import { handOver } from '../support/controller.js';
import { exampleBoard } from '../support/files.js';
import { reconfd } from '../support/processes.js';

const NO_REGISTERS = /says HAS_AXI_LITE_IF 0: .* again with HAS_AXI_LITE_IF 1\./;
const COMPRESSED = /says CP_COMPRESSION 1: .* again with CP_COMPRESSION 0\./;

async function boardWith(settings, { table = true } = {}) {
  const board = await exampleBoard();
  handOver(board, ['small']);
  const map = board.path('configuration_information.txt');
  writeFileSync(map, `${settings}\r\n${table ? readFileSync(map, 'utf8') : ''}`);
  return { ...board, map };
}

it.each([
  'NAME VALUE',
  '    CONFIG.NAME      VALUE \\',
  'CONFIG.NAME {VALUE}',
  'NAME = VALUE',
  'NAME="VALUE"',
  'NAME: VALUE',
  'NAME\tVALUE',
  '| NAME | VALUE |',
  '// | CONFIG.NAME   | VALUE |',
  'NAME ...... VALUE',
  'ALL_PARAMS {CDC_STAGES 2 NAME VALUE RESET_ACTIVE_LEVEL 0}',
])('reads a setting written as %j', (form) => {
  const check = (name, value) => () =>
    checkCoreSettings(form.replace('NAME', name).replace('VALUE', value), '7-series');
  expect(check('HAS_AXI_LITE_IF', '0')).toThrow(NO_REGISTERS);
  expect(check('has_axi_lite_if', 'FALSE')).toThrow(NO_REGISTERS);
  expect(check('Enable the AXI Lite Interface', '0')).toThrow(NO_REGISTERS);
  expect(check('CP_COMPRESSION', '1')).toThrow(COMPRESSED);
  expect(check('Specify if partial bitstreams are compressed', 'true')).toThrow(COMPRESSED);
  expect(check('HAS_AXI_LITE_IF', '1')).not.toThrow();
  expect(check('CP_COMPRESSION', '0')).not.toThrow();
});

it.each(['HAS_AXI_LITE_IF\n0', 'CONFIG.VS.cp_compression.ID 1', 'RM_CP_COMPRESSION 1', 'VS.a.HAS_AXIS_STATUS 0'])(
  'does not take %j for a setting',
  (text) => expect(() => checkCoreSettings(text, '7-series')).not.toThrow(),
);

it.each([
  ['CONFIG.HAS_AXI_LITE_IF 0', NO_REGISTERS],
  ['CONFIG.CP_COMPRESSION 1', COMPRESSED],
])('check and run refuse %s', async (settings, cause) => {
  const { file } = await boardWith(settings);
  for (const command of ['check', 'run']) {
    const { status, stderr } = await reconfd(command, '--board', file);
    expect([status, stderr]).toEqual([1, expect.stringMatching(cause)]);
    expect(stderr).toMatch(/example.yaml:\d+: configuration_information.txt says/);
  }
});

it('names both settings, though the file has no address table', async () => {
  const { file } = await boardWith('HAS_AXI_LITE_IF 0\r\nCP_COMPRESSION 1', { table: false });
  const [{ message }] = (await checkBoard(file)).faults;
  expect(message).toMatch(NO_REGISTERS);
  expect(message).toMatch(COMPRESSED);
});

it('accepts a core that it can drive', async () => {
  const { file } = await boardWith('HAS_AXI_LITE_IF 1\r\nCP_COMPRESSION 0\r\nCP_FAMILY 7series');
  expect((await checkBoard(file)).faults).toEqual([]);
});

it('refuses a core for another family', async () => {
  const { file, map } = await boardWith('');
  const board = await requireBoard(file);
  writeFileSync(map, `CP_FAMILY ultrascale\n${readFileSync(map, 'utf8')}`);
  await expect(readManagers(board)).rejects.toThrow('says CP_FAMILY ultrascale, but the part is 7-series');
  for (const name of ['ultrascale_plus', 'UltraScale+']) {
    expect(() => checkCoreSettings(`CP_FAMILY ${name}`, 'ultrascale+')).not.toThrow();
    expect(() => checkCoreSettings(`CP_FAMILY ${name}`, 'ultrascale')).toThrow('CP_FAMILY ultrascale_plus');
  }
});
