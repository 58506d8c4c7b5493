/** New values by key. `undefined` removes a key. */
export type Changes = ReadonlyMap<string, object | undefined>;

/** Small JSON records, of which any number change as one. It has one writer, which waits for each commit. */
export interface RecordStore {
  /** Whether some of what was stored could not be read, so that records may be missing or out of date. */
  readonly damaged: boolean;
  /** Every record, as of the last commit. The values are as they were stored, and are not checked. */
  entries(): Iterable<[key: string, value: unknown]>;
  /**
   * Resolves once all the changes would survive a power cut, at one flush. If it fails, they may yet be found after a
   * restart, all or none, until a later commit succeeds. Only a commit that ends tasks may `useReserve`: the room that
   * is kept on a full disk to write each record once more.
   */
  commit(changes: Changes, options?: { readonly useReserve?: boolean }): Promise<void>;
}
