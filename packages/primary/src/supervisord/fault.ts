export const ALREADY_STARTED = 60;
export const NOT_RUNNING = 70;

/** supervisord has understood a call, and refused it. */
export class SupervisordFault extends Error {
  constructor(
    readonly code: number,
    text: string,
  ) {
    super(`fault ${code} (${text})`);
  }
}
