// The paths that a board file gives for its images. Some lead to files that `init` must first make.
import { basename, join } from 'node:path';
import { LIMITS } from '../../limits.js';
import type { ImageSpec } from '../schema.js';
import type { Found } from './designs/scan.js';
import type { ModuleFiles } from './module-files.js';
import type { Overlay } from './overlays.js';

export class ImagePaths {
  /** The files that are yet to be written, by path. */
  readonly generated = new Map<string, Uint8Array>();

  constructor(private readonly generatedFolder: string) {}

  /** The daemon loads from plain files, so an image in an archive is taken out of it. */
  async ofBitstream(file: Found): Promise<string> {
    if (file.archive === undefined) return file.path;
    const name = join(basename(file.archive).replace(/\.\w+$/, ''), basename(file.path));
    return this.generate(name, await file.read(LIMITS.bitstream));
  }

  async ofModule(socket: string, module: string, files: ModuleFiles): Promise<ImageSpec> {
    const { partial, clearing, locations, cells, overlay } = files;
    return {
      bitstream: await this.ofBitstream(partial),
      clearing: clearing && (await this.ofBitstream(clearing)),
      locations: locations?.path,
      cells: cells?.path,
      overlay: overlay && this.ofOverlay(overlay, join(socket, module)),
      allowNoCrc: partial.lacksCrc || clearing?.lacksCrc || undefined,
    };
  }

  /** `name` is for one that was compiled here. */
  ofOverlay({ file, bytes, compiledHere }: Overlay, name: string): string {
    return compiledHere ? this.generate(`${name}.dtbo`, bytes) : file.path;
  }

  private generate(name: string, bytes: Uint8Array): string {
    const path = join(this.generatedFolder, name);
    this.generated.set(path, bytes);
    return path;
  }
}
