/**
 * Replaces a file so that a crash at any moment leaves either the old content or the new, and the new once the call
 * has returned. A failure before the rename leaves the old file as it was.
 */
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { errorCode } from '@evenkeel/core/errors';

const writeFile = promisify(fs.writeFile);
const fsync = promisify(fs.fsync);

/** The mode of a file that is new. One that is replaced keeps its own. */
export enum FileMode {
  Public = 0o644,
  /** For what may be secret, such as session keys. */
  Private = 0o600,
}

/** A file's mode admits its group, so the group must not change while the mode stays. */
function inheritAccess(descriptor: number, { uid, gid, mode }: fs.Stats): void {
  const hasOwners = (user: number): boolean => {
    try {
      fs.fchownSync(descriptor, user, gid);
      return true;
    } catch {
      return false;
    }
  };
  const keepsGroup = hasOwners(uid) || hasOwners(-1);
  // Another group gets no more than everybody had.
  const group = keepsGroup ? mode & 0o070 : mode & 0o070 & (mode << 3);
  try {
    fs.fchmodSync(descriptor, (mode & 0o707) | group);
  } catch {
    // Some file systems have no modes. The file stays private there.
  }
}

/** The new content's file, beside the one that it will replace. */
export class Draft {
  readonly descriptor: number;
  private readonly target: string;
  private readonly path: string;
  private readonly directory: number;

  /** It gets the mode and owners of `like`, or else of the file that it replaces. */
  constructor(path: string, mode: FileMode, { suffix = 'new', like }: { suffix?: string; like?: fs.Stats } = {}) {
    const old = fs.statSync(path, { throwIfNoEntry: false });
    if (old && !old.isFile()) throw new Error('it is not a regular file');
    // A symbolic link stays one.
    this.target = old ? fs.realpathSync(path) : path;
    // The dot keeps it from patterns such as `NAME.conf*`. With one name, crashes cannot pile up leftovers.
    this.path = join(dirname(this.target), `.${basename(this.target)}.${suffix}`);
    this.directory = fs.openSync(dirname(this.target), 'r');
    try {
      fs.rmSync(this.path, { force: true });
      this.descriptor = fs.openSync(this.path, 'wx', old ? FileMode.Private : mode);
      const model = like ?? old;
      if (model) inheritAccess(this.descriptor, model);
    } catch (error) {
      fs.closeSync(this.directory);
      throw error;
    }
  }

  write(piece: string | Uint8Array): Promise<void> {
    return writeFile(this.descriptor, piece);
  }

  sync(): Promise<void> {
    return fsync(this.descriptor);
  }

  installSync(): void {
    syncDirectory(this.install());
  }

  /** Returns the directory's descriptor, which is still to be synced. */
  install(): number {
    fs.renameSync(this.path, this.target);
    return this.directory;
  }

  close(): void {
    fs.closeSync(this.descriptor);
    fs.closeSync(this.directory);
    fs.rmSync(this.path, { force: true });
  }
}

/** Some file systems cannot sync a directory. */
function ignoreUnsupported(error: unknown): void {
  if (errorCode(error) !== 'EINVAL' && errorCode(error) !== 'ENOTSUP') throw error;
}

function syncDirectory(descriptor: number): void {
  try {
    fs.fsyncSync(descriptor);
  } catch (error) {
    ignoreUnsupported(error);
  }
}

/** The file, if there is one, stays gone after a crash. */
export function removeFileSync(path: string): void {
  if (!fs.existsSync(path)) return;
  const directory = fs.openSync(dirname(path), 'r');
  try {
    fs.unlinkSync(path);
    syncDirectory(directory);
  } finally {
    fs.closeSync(directory);
  }
}

/** For a small file whose write must not be overtaken by another change. A string is written as UTF-8. */
export function replaceFileSync(path: string, content: string | Uint8Array, mode: FileMode, like?: fs.Stats): void {
  const draft = new Draft(path, mode, { like });
  try {
    fs.writeFileSync(draft.descriptor, content);
    fs.fsyncSync(draft.descriptor);
    draft.installSync();
  } finally {
    draft.close();
  }
}

/** The same, with the waits for the disk off the thread. Calls for one path must not overlap. */
export async function replaceFile(path: string, content: string | Uint8Array): Promise<void> {
  const draft = new Draft(path, FileMode.Public);
  try {
    await draft.write(content);
    await draft.sync();
    await fsync(draft.install()).catch(ignoreUnsupported);
  } finally {
    draft.close();
  }
}
