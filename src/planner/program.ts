// A program in 0 and 1, and what a solver says of it.

export type Terms = readonly (readonly [coefficient: number, variable: number])[];

export interface Program {
  readonly variables: number;
  readonly minimise: Terms;
  readonly rows: readonly (readonly [terms: Terms, relation: '<=' | '=', bound: number])[];
}

export interface Solution {
  readonly chosen: ReadonlySet<number>;
  /** Whether it is proved the best, or is only the best found in the time. */
  readonly optimal: boolean;
}

/** Nothing means that it is proved to have no solution. It throws if the time runs out with none. */
export type Solver = (program: Program, what: string) => Solution | undefined;

/** In the LP format. */
export function programText({ variables, minimise, rows }: Program): string {
  const sum = (terms: Terms): string =>
    terms
      .map(([coefficient, variable]) => `${coefficient < 0 ? '-' : '+'} ${Math.abs(coefficient)} x${variable}`)
      .join('\n ');
  const names = Array.from({ length: variables }, (_, at) => `x${at}`);
  const constraints = rows.map(([terms, relation, bound], at) => ` r${at}: ${sum(terms)} ${relation} ${bound}`);
  return ['Minimize', ` cost: ${sum(minimise)}`, 'Subject To', ...constraints, 'Binary', ...names, 'End'].join('\n');
}
