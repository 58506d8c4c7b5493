import { ReconfdError } from '../errors.js';
import { programText, type Solver } from './program.js';

/** HiGHS, with `seconds` for each search. It adds 60 MiB, so it is loaded only here. */
export async function highsSolver(seconds: number, begun: (what: string) => void): Promise<Solver> {
  const highs = await (await import('highs')).default();
  return (program, what) => {
    begun(what);
    const { Status, Columns } = highs.solve(programText(program), { time_limit: seconds, mip_rel_gap: 0 });
    if (Status === 'Infeasible') return undefined;
    const chosen = new Set(
      Object.entries(Columns).flatMap(([name, column]) =>
        'Primal' in column && column.Primal > 0.5 ? Number(name.slice(1)) : [],
      ),
    );
    const holds = program.rows.every(([terms, relation, bound]) => {
      const value = terms.reduce((sum, [coefficient, variable]) => sum + (chosen.has(variable) ? coefficient : 0), 0);
      return relation === '=' ? value === bound : value <= bound + 1e-5;
    });
    if (holds) return { chosen, optimal: Status === 'Optimal' };
    throw new ReconfdError('timeout', `Nothing was found in ${seconds} s while ${what}. Raise --time-limit.`);
  };
}
