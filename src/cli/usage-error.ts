/** The command line itself is wrong, which ends the command with exit status 2. */
export class UsageError extends Error {}
