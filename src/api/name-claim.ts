// Two nodes with one name would both run each request. Each says who it is on connecting, and the senior one stays.
import { randomBytes } from 'node:crypto';
import * as z from 'zod';
import { parseStored } from '../node/store/state-store.js';

/** Time spent on the way makes a claim look younger, so a smaller lead than this decides nothing. */
const CLEAR_LEAD_MS = 2000;

const claimSchema = z.object({ session: z.string(), servedMs: z.number().nullable() });

export class NameClaim {
  private readonly session = randomBytes(8).toString('hex');
  private since: number | undefined;

  get payload(): string {
    const servedMs = this.since === undefined ? null : Math.round(performance.now() - this.since);
    return JSON.stringify({ session: this.session, servedMs });
  }

  get hasServed(): boolean {
    return this.since !== undefined;
  }

  serve(): void {
    this.since ??= performance.now();
  }

  /** Whose claim this is: our own, or that of a node that should give way to us, or we to it. */
  judge(payload: Buffer): 'own' | 'junior' | 'senior' | undefined {
    const claim = parseStored(payload, claimSchema);
    if (!claim || claim.session === this.session) return claim && 'own';
    if (this.hasServed !== (claim.servedMs !== null)) return this.hasServed ? 'junior' : 'senior';
    const lead = this.since === undefined ? 0 : performance.now() - this.since - claim.servedMs!;
    return (Math.abs(lead) > CLEAR_LEAD_MS ? lead > 0 : this.session < claim.session) ? 'junior' : 'senior';
  }
}
