import { writeFileSync } from 'node:fs';
import { editBoard } from './files.js';

export const CONTROLLER = 0x42000000;

/** The table of a generated core with 4 triggers and 4 modules a socket, saved as on Windows. */
export function configurationText(managers) {
  const rows = managers.flatMap((manager, at) => {
    const tables = [0, 1, 2, 3].flatMap((row) => [
      [`TRIGGER${row}`, 0x40 + 4 * row],
      ...['RM_BS_INDEX', 'RM_CONTROL'].map((name, column) => [name + row, 0x80 + 8 * row + 4 * column]),
      ...['BS_ID', 'BS_ADDRESS', 'BS_SIZE'].map((name, column) => [name + row, 0xc0 + 16 * row + 4 * column]),
    ]);
    return [['STATUS', 0], ['CONTROL', 0], ['SW_TRIGGER', 4], ...tables].map(
      ([name, offset]) =>
        `| ${manager.padEnd(22)} | ${name.padEnd(12)} | 0X${(0x100 * at + offset).toString(16).toUpperCase().padStart(5, '0')} |`,
    );
  });
  return `\ufeff| Virtual Socket Manager | Register     | Address |\r\n+------+\r\n${rows.join('\r\n')}\r\n`;
}

/** Hands sockets of an example board to a controller core. */
export function handOver({ file, path }, sockets, buffer = { address: 0x10000000, size: 0x200000 }) {
  writeFileSync(path('configuration_information.txt'), configurationText(sockets.map((name) => `vs_${name}`)));
  editBoard(file, (board) => {
    board.controller = { address: CONTROLLER, map: 'configuration_information.txt', buffer };
    for (const name of sockets) board.sockets[name].manager = `vs_${name}`;
  });
}
