import type { Chip, Move, Plan, Request, Tenant } from '../chip.js';
import type { Site } from '../geometry.js';

export const movable = ({ tenants }: Chip): Tenant[] =>
  tenants.filter(({ request, site }) => request && (request.sites || !site.parts));

/** How much later a tenant may end. */
export const marginOf = ({ request, end }: Tenant): number =>
  request!.deadline === Number.POSITIVE_INFINITY ? Number.POSITIVE_INFINITY : request!.deadline - end;

export const timeToMove = (tenants: readonly Tenant[]): number =>
  tenants.reduce((sum, { request }) => sum + request!.moveTime, 0);

/** What a tenant needs of a new place: as much as it has now, for the rest of its time. */
export function needsOf({ request, site, end }: Tenant, now: number): Request {
  return { ...request!, width: site.width, height: site.height, duration: end - now };
}

/** A plan in the making, on a copy of the chip. */
export class Draft {
  readonly chip: Chip;
  readonly moves: Move[] = [];
  private readonly originals = new Map<Tenant, Tenant>();

  constructor(chip: Chip) {
    this.chip = chip.clone();
  }

  /** For a tenant that has been removed from the copy. */
  put(tenant: Tenant, to: Site): void {
    const original = this.originals.get(tenant) ?? tenant;
    this.originals.set(this.chip.add({ ...tenant, site: to }), original);
    if (to.x !== tenant.site.x || to.y !== tenant.site.y || to.socket !== tenant.site.socket)
      this.moves.push({ tenant: original, to });
  }

  /** Lifts a tenant, and puts it where `find` says, or back. */
  move(tenant: Tenant, find: () => Site | undefined): void {
    this.chip.remove(tenant);
    this.put(tenant, find() ?? tenant.site);
  }

  plan(together = false): Plan | undefined {
    return this.moves.length > 0 ? { moves: this.moves, together } : undefined;
  }
}
