import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { readImage } from '../../src/bitstream/image.js';
import { checkBounds, checkPartial } from '../../src/bitstream/rules.js';
import { requireBoard } from '../../src/board/board.js';
import { Catalogue } from '../../src/board/catalogue.js';
import { buildsOf } from '../../src/board/references.js';
import { medians, report } from './measure.js';
import { CORPUS, type Rig } from './rig.js';

export async function checking(rig: Rig): Promise<void> {
  for (const design of existsSync(CORPUS) ? ['z020-six-sockets', 'z020-three-rows', 'zu7ev'] : ['example']) {
    const board = await requireBoard(await rig.board(design));
    const catalogue = await Catalogue.open(board);
    const regions = new Map([...board.sockets.keys()].map((name) => [name, catalogue.regionOf(name)!]));
    const build = buildsOf(board, [...regions.keys()][0]!)[0]!;
    const bytes = readFileSync(board.locate(build.files.bitstream));
    const check = (): void => {
      const image = readImage(bytes, board.geometry);
      checkPartial(image);
      checkBounds(image, build.socket, regions);
    };
    const [checked, copied] = (await medians(800, [check, () => Buffer.from(bytes)])).map(
      (ms) => bytes.length / ms / 1000,
    );
    const figure = `${checked!.toFixed(0)} MB/s; a plain copy ${copied!.toFixed(0)} MB/s (${(copied! / checked!).toFixed(1)}x)`;
    report(`${design} ${basename(build.files.bitstream)}`, figure, { text: '800 MB/s', met: checked! >= 800 });

    if (design !== 'z020-six-sockets' && design !== 'example') continue;
    const first = await catalogue.image(build);
    const { parses } = catalogue.cache.counts;
    let copies = 0;
    const [ms] = await medians(800, [
      async () => (copies += Number((await catalogue.image(build)).stream.words !== first.stream.words)),
    ]);
    const reparsed = catalogue.cache.counts.parses - parses;
    report(
      'the same image, 1000 times more',
      `${reparsed} parses, ${copies} copies, ${(ms! * 1000).toFixed(0)} us each`,
      { text: 'none', met: reparsed + copies === 0 },
    );
  }
}
