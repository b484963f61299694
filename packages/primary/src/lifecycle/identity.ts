/** The user that the process runs as. */
import { existsSync, lchownSync, mkdirSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname } from 'node:path';
import { ConfigError } from '@evenkeel/core/config/problems';
import { systemProblem } from './resources.ts';

export function isRoot(): boolean {
  return process.geteuid?.() === 0;
}

/** False too if the system has no name for the process's user. */
export function isUser(name: string): boolean {
  try {
    return userInfo().username === name;
  } catch {
    return false;
  }
}

type Posix = Required<typeof process> & { initgroups(user: string, group: string | number): void };

export interface Identity {
  user: string;
  group: string | undefined;
}

/** Needs root: Node tells the ids of a name only to a process that takes them on. */
export function lookUpIdentity({ user, group }: Identity): { uid: number; gid: number } {
  const posix = process as Posix;
  const ownGid = posix.getegid();
  try {
    if (group !== undefined) posix.setegid(group);
    posix.seteuid(user);
    return { uid: posix.geteuid(), gid: group === undefined ? userInfo().gid : posix.getegid() };
  } catch (error) {
    throw new ConfigError([systemProblem(`looking up the user "${user}"`, error)]);
  } finally {
    posix.seteuid(0);
    posix.setegid(ownGid);
  }
}

/** A directory that exists keeps its owner: it may be `/tmp`. */
function makeDirectoryFor(path: string, uid: number, gid: number): void {
  if (existsSync(path)) return;
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    mkdirSync(path, 0o700);
    lchownSync(path, uid, gid);
  } catch (error) {
    throw new ConfigError([systemProblem(`mkdir() "${path}"`, error)]);
  }
}

/** First makes the `directories` that the user would lack the right to make. */
export function becomeUser(identity: Identity, directories: readonly string[]): void {
  const posix = process as Posix;
  const { uid, gid } = lookUpIdentity(identity);
  // Sorted, so that one which holds another is not made as a mere parent.
  for (const path of [...directories].sort()) makeDirectoryFor(path, uid, gid);
  try {
    posix.initgroups(identity.user, gid);
    posix.setgid(gid);
    posix.setuid(uid);
  } catch (error) {
    throw new ConfigError([systemProblem(`becoming the user "${identity.user}"`, error)]);
  }
}
