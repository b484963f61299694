import { getSystemErrorMap } from 'node:util';

const systemErrors = getSystemErrorMap();

/** An error in nginx's words where the system raised it ("111: Connection refused"), else its message. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const errno = (error as NodeJS.ErrnoException).errno;
  const text = typeof errno === 'number' ? systemErrors.get(errno)?.[1] : undefined;
  return text ? `${-(errno as number)}: ${text[0].toUpperCase()}${text.slice(1)}` : error.message;
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

const OWN_SHORTAGES = new Set(['EMFILE', 'ENFILE', 'ENOBUFS', 'ENOMEM', 'EADDRINUSE']);

/** This machine lacks a descriptor, memory, a port or the address of `*_bind`. That says nothing about the server. */
export function isOwnShortage(error: unknown): boolean {
  return OWN_SHORTAGES.has(errorCode(error) ?? '') || (error as NodeJS.ErrnoException | undefined)?.syscall === 'bind';
}

/** Makes an error of the negative number that libuv returns. */
export function systemError(errno: number, syscall: string): NodeJS.ErrnoException {
  const code = systemErrors.get(errno)?.[0] ?? 'UNKNOWN';
  return Object.assign(new Error(`${syscall} ${code}`), { errno, code, syscall });
}

/** States what must hold in shipped code. A breach throws, which ends the connection at hand and logs an alert. */
export function invariant(holds: boolean, breach: string): asserts holds {
  if (!holds) throw new Error(`broken invariant: ${breach}`);
}
