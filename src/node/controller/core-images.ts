import type { Image } from '../../bitstream/image.js';
import type { DmaBuffer } from '../../device/wires.js';
import { ReconfdError } from '../../errors.js';

const ALIGNMENT = 64;

/** Places images in the controller's buffer. Each keeps its place, so that replacing one moves no other. */
export class CoreImages {
  private readonly places = new Map<string, { offset: number; room: number; image: WeakRef<Image> | undefined }>();
  private used = 0;

  constructor(private readonly buffer: DmaBuffer) {}

  /** The manager that fetches `key` must be shut down. */
  async place(key: string, image: Image): Promise<{ address: number; size: number }> {
    const { words } = image.stream;
    const size = words.byteLength;
    let place = this.places.get(key);
    if (!place || place.room < size) {
      if (this.used + size > this.buffer.size) {
        const message = `The controller's buffer of ${this.buffer.size} bytes has no room for ${key} (${size} more).`;
        throw new ReconfdError('too-large', message);
      }
      place = { offset: this.used, room: size, image: undefined };
      this.used += Math.ceil(size / ALIGNMENT) * ALIGNMENT;
      this.places.set(key, place);
    }
    if (place.image?.deref() !== image) {
      place.image = undefined;
      await this.buffer.write(place.offset, words);
      place.image = new WeakRef(image);
    }
    return { address: this.buffer.address + place.offset, size };
  }
}
