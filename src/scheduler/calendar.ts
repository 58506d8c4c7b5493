export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Something that serves one task at a time: the configuration port, or the processor. */
export class Calendar {
  /** By rising time. */
  constructor(public spans: Span[] = []) {}

  earliest(from: number, length: number): number {
    let time = from;
    for (const { start, end } of length > 0 ? this.spans : []) {
      if (start >= time + length) break;
      time = Math.max(time, end);
    }
    return time;
  }

  book(span: Span): void {
    if (span.end > span.start)
      this.spans.splice(this.spans.findLastIndex(({ start }) => start < span.start) + 1, 0, span);
  }

  forget(before: number): void {
    this.spans = this.spans.filter(({ end }) => end > before);
  }
}
