// What a .bit or .rbt header says of the build that wrote it. It is a label and no proof: two designs may share one.
import type { Header } from './bit-header.js';

export interface BuildStamp {
  /** The top module and the release, in a file from Vivado. ISE names each configuration differently. */
  readonly vivado?: { readonly top: string; readonly release: string };
  /** In milliseconds, by the clock of the machine that built it. */
  readonly time?: number;
}

/** One build writes its files within hours, and in no fixed order. */
export const ONE_BUILD_MS = 24 * 60 * 60 * 1000;

export function buildStampOf(header: Header | undefined): BuildStamp {
  if (!header) return {};
  const release = /;Version=(\d{4}\.\d)/.exec(header.design)?.[1];
  const time = Date.parse(`${header.date} ${header.time} UTC`);
  return {
    vivado: release === undefined ? undefined : { top: header.design.split(';')[0]!, release },
    time: Number.isNaN(time) ? undefined : time,
  };
}

/** Why a partial seems to be of another project than a static design. Worded to follow the partial's name. */
export function otherProject(
  { vivado: ours }: BuildStamp,
  { vivado: theirs }: BuildStamp,
  name: string,
): string | undefined {
  if (!ours || !theirs) return undefined;
  if (ours.top !== theirs.top) return `built for the top module ${ours.top}, but ${name} is ${theirs.top}`;
  if (ours.release !== theirs.release) return `built by Vivado ${ours.release}, but ${name} by ${theirs.release}`;
  return undefined;
}

/** A partial is built from its static design, so one that is much older is likely left over from an earlier one. */
export function earlierBuild(partial: BuildStamp, full: BuildStamp, name: string): string | undefined {
  if (partial.time === undefined || full.time === undefined || full.time - partial.time <= ONE_BUILD_MS)
    return undefined;
  return `built over a day before ${name}`;
}
