// Works out where sockets are when the board file does not say.
import { basename } from 'node:path';
import { describeRegion, overlaps, type Region, sameRegion } from '../bitstream/parts/region.js';

/** Where one of a socket's sound images lands. */
export interface Claim {
  readonly file: string;
  readonly region: Region;
}

export interface Floorplan {
  readonly regions: Map<string, Region>;
  /** Why a socket has no region. */
  readonly problems: Map<string, string>;
}

function namesSocket(file: string, socket: string): boolean {
  const words = (text: string): string => `_${text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '_')}_`;
  return words(basename(file)).includes(words(socket));
}

/** The claim that most images share, if one stands out. File names break a tie. */
function prevailing(socket: string, claims: readonly Claim[]): { region: Region; weight: number } | undefined {
  const weigh = (region: Region): number =>
    claims.reduce(
      (sum, claim) => sum + (sameRegion(claim.region, region) ? 1 + (namesSocket(claim.file, socket) ? 0.001 : 0) : 0),
      0,
    );
  const ranked = claims.map(({ region }) => ({ region, weight: weigh(region) })).sort((a, b) => b.weight - a.weight);
  const [best] = ranked;
  const tied = ranked.some(({ region, weight }) => weight === best!.weight && !sameRegion(region, best!.region));
  return tied ? undefined : best;
}

/**
 * Gives each socket in `claims` the columns that its images write. One misplaced image should cost only itself, so
 * the majority decides, and the images that disagree then fail the bounds check. Where nothing decides, nothing loads.
 */
export function inferFloorplan(
  settled: ReadonlyMap<string, Region>,
  claims: ReadonlyMap<string, readonly Claim[]>,
  mayOverlap: (a: string, b: string) => boolean,
): Floorplan {
  const regions = new Map(settled);
  const ownerOf = (socket: string, region: Region): string | undefined =>
    [...regions].find(([other, taken]) => !mayOverlap(socket, other) && overlaps(region, taken))?.[0];
  const open = (): string[] => [...claims.keys()].filter((socket) => !regions.has(socket));
  for (;;) {
    const bids = open().flatMap((socket) => {
      const bid = prevailing(
        socket,
        claims.get(socket)!.filter(({ region }) => ownerOf(socket, region) === undefined),
      );
      return bid ? [{ socket, ...bid }] : [];
    });
    const winner = bids.find((bid) =>
      bids.every(
        (other) =>
          other === bid ||
          other.weight < bid.weight ||
          mayOverlap(bid.socket, other.socket) ||
          !overlaps(bid.region, other.region),
      ),
    );
    if (!winner) break;
    regions.set(winner.socket, winner.region);
  }
  const problems = new Map<string, string>();
  for (const socket of open()) {
    const rivalOf = (region: Region): string | undefined =>
      ownerOf(socket, region) ??
      open().find(
        (other) =>
          other !== socket &&
          !mayOverlap(socket, other) &&
          claims.get(other)!.some((claim) => overlaps(claim.region, region)),
      );
    const each = claims.get(socket)!.map(({ file, region }) => {
      const rival = rivalOf(region);
      return `${file} writes ${describeRegion(region)}${rival ? `, which overlap socket ${rival}` : ''}`;
    });
    problems.set(
      socket,
      `The bounds of socket ${socket} cannot be told: ${each.join('; ') || 'it has no sound image of its own. State its "bounds"'}.`,
    );
  }
  return { regions, problems };
}
