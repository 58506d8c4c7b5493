import type * as z from 'zod';

export type Path = readonly PropertyKey[];

export interface Problem {
  readonly path: Path;
  readonly message: string;
}

function pathText(path: Path): string {
  return path.map(String).join('.');
}

/** One problem for each thing that a schema refused, in plainer words than zod's. Parse with `reportInput`. */
export function problemsOf(issues: readonly z.core.$ZodIssue[], within: Path = []): Problem[] {
  return issues.flatMap((issue): Problem[] => {
    const path = [...within, ...issue.path];
    const say = (message: string): Problem[] => [
      { path, message: path.length ? `${pathText(path)}: ${message}` : message },
    ];
    if (issue.code === 'unrecognized_keys') {
      return issue.keys.map((key) => ({
        path: [...path, key],
        message: `${pathText([...path, key])} is not a known key`,
      }));
    }
    if (issue.code === 'invalid_key') return say(issue.issues[0]?.message ?? issue.message);
    if (issue.code === 'invalid_union') {
      // A value of the right type for one alternative is judged by that one alone.
      const fitting = issue.errors.filter(
        (errors) => !errors.some((inner) => inner.path.length === 0 && /^invalid_(type|value)$/.test(inner.code)),
      );
      if (fitting.length === 1) return problemsOf(fitting[0]!, path);
    }
    if (issue.input === undefined && issue.code !== 'custom')
      return [{ path, message: `${pathText(path)} is missing` }];
    return say(issue.message.replace(/^Invalid (input|option): /, '').replace(/^Too/, 'too'));
  });
}
