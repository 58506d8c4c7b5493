// The files that go with a design's bitstreams. In a tree of several designs the same names recur, so place decides.
import { type Design, filesOf, nearnessTo } from './designs/pairing.js';
import type { Found } from './designs/scan.js';
import { allBest, type InputFile, nearness, sameStem } from './tree.js';

export class Companions {
  /** The files that lie no nearer to another design, and are not packed with another's static image. */
  private readonly files: readonly InputFile[];
  private readonly bitstreams: readonly Found[];

  constructor(tree: readonly InputFile[], design: Design, designs: readonly Design[]) {
    const own = new Set(filesOf(design));
    const others = designs.filter((other) => !filesOf(other).some((file) => own.has(file)));
    const foreignArchives = new Set(others.flatMap(({ fulls }) => fulls.flatMap(({ archive }) => archive ?? [])));
    this.bitstreams = designs.flatMap(filesOf);
    this.files = tree.filter(({ path, folder, stem, archive }) => {
      if (!/\.(bit|bin|rbt|hwh|ll|cells|dtbo|dtsi|dtso|dts|json|xdc)$/i.test(path)) return false;
      if (archive !== undefined && design.fulls.some((full) => full.archive === archive)) return true;
      if (archive !== undefined && foreignArchives.has(archive)) return false;
      // A full image with no partials claims only the files of its own name.
      const rivals = others.filter(
        ({ fulls, partials }) => partials.length > 0 || fulls.some((full) => full.stem === stem),
      );
      return rivals.every((other) => nearnessTo(other, folder) <= nearnessTo(design, folder));
    });
  }

  named(pattern: RegExp): InputFile[] {
    return this.files.filter(({ path }) => pattern.test(path));
  }

  inFolder(folder: string, pattern: RegExp): InputFile[] {
    return this.named(pattern).filter((file) => file.folder === folder);
  }

  /** The nearest file of a bitstream's name. */
  of(bitstream: Found, pattern: RegExp): InputFile | undefined {
    return this.nearest(
      bitstream,
      this.named(pattern).filter((file) => sameStem(file, bitstream)),
    );
  }

  /** Of the candidates that are this design's, the nearest, unless that lies as near to another image of the same name. */
  nearest<T extends InputFile>(bitstream: Found, candidates: readonly T[]): T | undefined {
    const namesakes = this.bitstreams.filter(
      (other) => sameStem(other, bitstream) && other.kind === bitstream.kind && other.content !== bitstream.content,
    );
    const closeness = (file: InputFile): number => nearness(file.folder, bitstream.folder);
    const isOwn = (file: InputFile): boolean =>
      this.files.some(({ path }) => path === file.path) &&
      namesakes.every((other) => nearness(file.folder, other.folder) < closeness(file));
    return allBest(candidates.filter(isOwn), closeness)[0];
  }

  /** Whether a file has the name of any bitstream in the tree. */
  isNamedAfterBitstream(file: InputFile): boolean {
    return this.bitstreams.some((bitstream) => sameStem(bitstream, file));
  }
}
