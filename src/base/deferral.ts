/** Ends a pass that has to wait. It is no failure: nothing is reported, and the pass runs again. */
export class Deferral extends Error {
  constructor(
    message: string,
    readonly retryInMs: number,
  ) {
    super(message);
  }
}
