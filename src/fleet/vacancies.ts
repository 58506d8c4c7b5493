export interface Vacancy {
  readonly node: string;
  readonly socket: string;
  /** A task must have a higher priority than this. For a free socket it is minus infinity. */
  readonly floor: number;
}

const SHORTLIST = 8;

interface Level {
  readonly floor: number;
  readonly vacancies: Set<Vacancy>;
}

/** Where each design could run, kept in the order of choice, so that a choice costs the same in any size of fleet. */
export class Vacancies {
  private readonly byDesign = new Map<string, Level[]>();

  get empty(): boolean {
    return this.byDesign.size === 0;
  }

  /** Returns a function that removes it again. */
  add(design: string, vacancy: Vacancy): () => void {
    const levels = this.byDesign.get(design) ?? [];
    this.byDesign.set(design, levels);
    const above = levels.findIndex(({ floor }) => floor >= vacancy.floor);
    const at = above < 0 ? levels.length : above;
    if (levels[at]?.floor !== vacancy.floor) levels.splice(at, 0, { floor: vacancy.floor, vacancies: new Set() });
    const level = levels[at]!;
    level.vacancies.add(vacancy);
    return () => {
      level.vacancies.delete(vacancy);
      if (level.vacancies.size === 0) levels.splice(levels.indexOf(level), 1);
      if (levels.length === 0) this.byDesign.delete(design);
    };
  }

  /** A few free sockets, or else a few of those with the lowest priority below `priority`. */
  best(designs: readonly string[], priority: number, allowed: (vacancy: Vacancy) => boolean): Vacancy[] {
    let found: Vacancy[] = [];
    for (const design of designs) {
      for (const { floor, vacancies } of this.byDesign.get(design) ?? []) {
        if (floor >= priority || floor > (found[0]?.floor ?? floor)) break;
        for (const vacancy of vacancies) {
          if (floor === found[0]?.floor && found.length >= SHORTLIST) break;
          if (allowed(vacancy)) found = floor === found[0]?.floor ? [...found, vacancy] : [vacancy];
        }
      }
    }
    return found;
  }
}
