// aedes gathers a whole packet before it looks at it, however long its header says that it is.
import type { Socket } from 'node:net';

/** Follows the fixed headers in a stream of MQTT packets: a byte of type, then the length, seven bits to a byte. */
export class PacketLengths {
  private headerBytes = 0;
  private length = 0;
  private bodyLeft = 0;

  /** The length of each packet whose header ends in this chunk. */
  *read(chunk: Uint8Array): Generator<number> {
    let at = 0;
    while (at < chunk.length) {
      if (this.bodyLeft > 0) {
        const skipped = Math.min(this.bodyLeft, chunk.length - at);
        this.bodyLeft -= skipped;
        at += skipped;
        continue;
      }
      const byte = chunk[at++]!;
      this.headerBytes++;
      if (this.headerBytes === 1) continue;
      this.length += (byte & 0x7f) * 128 ** (this.headerBytes - 2);
      if (byte & 0x80) continue;
      this.bodyLeft = this.length;
      this.headerBytes = 0;
      this.length = 0;
      yield this.bodyLeft;
    }
  }
}

/**
 * Closes the connection at the header of a packet that is over its limit, since MQTT 3.1.1 has no way to refuse one.
 * Call it once the broker is reading: the listener then sees each chunk as the broker takes it, and takes none itself.
 */
export function limitPackets(
  socket: Socket,
  limitOf: (isFirst: boolean) => number,
  dropped: (bytes: number, limit: number) => void,
): void {
  const lengths = new PacketLengths();
  let isFirst = true;
  socket.on('data', (chunk: Buffer) => {
    for (const bytes of lengths.read(chunk)) {
      const limit = limitOf(isFirst);
      isFirst = false;
      if (bytes <= limit) continue;
      socket.destroy();
      dropped(bytes, limit);
      return;
    }
  });
}
