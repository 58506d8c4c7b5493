import { ReconfdError } from '../../errors.js';
import { figure } from '../../text.js';
import { EXPERIMENTS, type Finding, runExperiment } from '../../workload/experiments.js';
import { show, table } from '../output.js';
import { Progress } from '../progress.js';

function describeFindings(findings: readonly Finding[]): string {
  const rows = [['EXPERIMENT', 'MEASURE', 'METHOD', 'OURS', 'PAPER']];
  for (const { experiment, measure, method, baseline, ours, paper } of findings)
    rows.push([experiment, measure, baseline ? `${method} / ${baseline}` : method, figure(ours), paper]);
  return table(rows);
}

export function experiment(wanted: readonly string[], { seeds, json }: { seeds?: number; json?: boolean }): void {
  const known = Object.keys(EXPERIMENTS);
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new ReconfdError('not-found', `There is no experiment "${unknown}". There are: ${known.join(', ')}.`);
  const names = wanted.length > 0 ? wanted : known;
  const bar = new Progress(names.length);
  const findings = names.flatMap((name, at) => {
    bar.show(at, name);
    return runExperiment(name, seeds);
  });
  bar.clear();
  show(findings, json, describeFindings);
}
