export interface Finding {
  readonly check: string;
  readonly result: 'ok' | 'warning' | 'failed' | 'not checked';
  readonly detail: string;
  readonly mend?: string;
}
