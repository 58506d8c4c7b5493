// Frames on the UART: a flag, then the payload and its CRC-32 with flags and escapes escaped, then a flag.
import crc32 from 'crc-32';

const [FLAG, ESCAPE, FLIP] = [0x7e, 0x7d, 0x20];
const MAX_FRAME = 4096;

export function encodeFrame(payload: Buffer): Buffer {
  const checksum = Buffer.alloc(4);
  checksum.writeInt32BE(crc32.buf(payload));
  const bytes = [FLAG];
  for (const byte of Buffer.concat([payload, checksum])) {
    if (byte === FLAG || byte === ESCAPE) bytes.push(ESCAPE, byte ^ FLIP);
    else bytes.push(byte);
  }
  return Buffer.from([...bytes, FLAG]);
}

export class FrameDecoder {
  private bytes: number[] = [];
  private escaped = false;

  /** The payloads that `chunk` completes. A damaged frame gives undefined. */
  *push(chunk: Buffer): Generator<Buffer | undefined> {
    for (const byte of chunk) {
      if (byte === FLAG) {
        const frame = Buffer.from(this.bytes);
        this.bytes = [];
        const payload = frame.subarray(0, -4);
        if (frame.length > 0)
          yield frame.length > 4 && crc32.buf(payload) === frame.readInt32BE(payload.length) ? payload : undefined;
      } else if (byte !== ESCAPE && this.bytes.length < MAX_FRAME) {
        this.bytes.push(this.escaped ? byte ^ FLIP : byte);
      }
      this.escaped = byte === ESCAPE;
    }
  }
}
