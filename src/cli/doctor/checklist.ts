export interface Finding {
  readonly check: string;
  readonly result: 'ok' | 'warning' | 'failed' | 'not checked';
  readonly detail: string;
  readonly mend?: string;
}

/** The findings so far, each once. */
export class Checklist {
  readonly findings: Finding[] = [];

  note(check: string, result: Finding['result'], detail: string, mend?: string): void {
    const known = this.findings.some((finding) => finding.check === check && finding.detail === detail);
    if (!known) this.findings.push({ check, result, detail, mend });
  }
}
