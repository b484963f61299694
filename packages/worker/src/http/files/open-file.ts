/** Opens documents under a location's `disable_symlinks` and `open_file_cache`. Paths are byte strings. */

import { constants as system } from 'node:os';
import { files, type SymlinkPolicy } from '@evenkeel/core/config/directives/files';
import { describeError, errorCode, systemError } from '@evenkeel/core/errors';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  lstatSync,
  openSync,
  type Stats,
  statSync,
} from '../../io/disk.ts';
import type { Exchange } from '../exchange.ts';
import type { Location } from '../location.ts';
import { releaseDescriptor } from './descriptors.ts';
import { type CacheRules, createFileCache, type FileCache } from './file-cache.ts';

export interface OpenFile {
  path: string;
  descriptor: number;
  stats: Stats;
}

/** Without O_NONBLOCK, opening a FIFO would stop the thread until it had a writer. */
const READ = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY;
/** Linux's O_PATH, which needs no right to read a directory. */
const SEARCH = 0o10000000 | constants.O_DIRECTORY;
/** Node has no openat(), but a path through here starts at an open directory, whatever has been renamed since. */
const DESCRIPTORS = process.platform === 'linux' && existsSync('/proc/self/fd') ? '/proc/self/fd/' : null;
const IF_PRESENT = { throwIfNoEntry: false } as const;

export function systemPath(path: string): Buffer {
  return Buffer.from(path, 'latin1');
}

export function isDirectory(path: string): boolean {
  try {
    return statSync(systemPath(path), IF_PRESENT)?.isDirectory() === true;
  } catch {
    return false;
  }
}

function isAbsent(error: unknown): boolean {
  const code = errorCode(error);
  return code === 'ENOENT' || code === 'ENOTDIR' || code === 'ENAMETOOLONG';
}

/** The owners are compared after the open, so that a link that is swapped in meanwhile is caught. */
function openChecked(path: string, flags: number, refuse: SymlinkPolicy['refuse']): number {
  const name = systemPath(path);
  const descriptor = openSync(name, refuse === 'on' ? flags | constants.O_NOFOLLOW : flags);
  try {
    if (refuse === 'on' || lstatSync(name).uid === fstatSync(descriptor).uid) return descriptor;
    throw systemError(-system.errno.ELOOP, 'open');
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}

/** Opens `rest` below `trusted`, one segment at a time. */
function openStepwise(trusted: string, rest: string, refuse: SymlinkPolicy['refuse']): number {
  const segments = rest.split('/').filter((segment) => segment !== '');
  if (rest.endsWith('/')) segments.push('.');
  const search = DESCRIPTORS === null ? READ : SEARCH;
  let walked = trusted;
  let descriptor = openSync(systemPath(trusted || '/'), segments.length === 0 ? READ : search);
  for (const [index, segment] of segments.entries()) {
    const parent = descriptor;
    walked = `${DESCRIPTORS === null ? walked : DESCRIPTORS + parent}/${segment}`;
    try {
      descriptor = openChecked(walked, index === segments.length - 1 ? READ : search, refuse);
    } finally {
      closeSync(parent);
    }
  }
  return descriptor;
}

export class FileOpener {
  private readonly refuse: SymlinkPolicy['refuse'];
  private readonly from: Evaluator<Exchange>;
  private readonly logsAbsence: boolean;
  private readonly cache: FileCache | null;
  private readonly cacheRules: CacheRules;

  constructor({ scope, variables, runtime }: Location) {
    const { refuse, from } = scope.get(files.disable_symlinks);
    this.refuse = refuse;
    this.from = variables.compile(from ?? []);
    this.logsAbsence = scope.get(files.log_not_found);
    const cachePlan = scope.get(files.open_file_cache);
    this.cache = cachePlan && runtime.share(createFileCache, cachePlan, runtime);
    this.cacheRules = {
      valid: scope.get(files.open_file_cache_valid),
      minUses: scope.get(files.open_file_cache_min_uses),
      keepsErrors: scope.get(files.open_file_cache_errors),
    };
  }

  /** Throws the system's error. The caller releases the descriptor. */
  open(exchange: Exchange, path: string): OpenFile {
    const trusted = this.trustedPart(exchange, path);
    const descriptor =
      this.cache === null
        ? this.openAnew(trusted, path)
        : // A file that was found through a link must not be served where links are refused.
          this.cache.open(`${this.refuse} ${trusted.length} ${path}`, this.cacheRules, () =>
            this.openAnew(trusted, path),
          );
    try {
      // The size is never cached, so a file that is rewritten in place is not sent cut short.
      return { path, descriptor, stats: fstatSync(descriptor) };
    } catch (error) {
      releaseDescriptor(descriptor);
      throw error;
    }
  }

  /** Undefined if there is no such file. Throws any other error of the system's. */
  stat(exchange: Exchange, path: string): Stats | undefined {
    try {
      if (this.refuse === 'off' && this.cache === null) return statSync(systemPath(path), IF_PRESENT);
      const { descriptor, stats } = this.open(exchange, path);
      releaseDescriptor(descriptor);
      return stats;
    } catch (error) {
      if (isAbsent(error)) return undefined;
      // A socket, or a directory that may be searched but not read, exists although it cannot be opened.
      if (this.refuse === 'off' && this.cache !== null) return statSync(systemPath(path), IF_PRESENT);
      throw error;
    }
  }

  /** Logs a failed system call, and returns the status that it calls for. */
  report(exchange: Exchange, call: string, path: string, error: unknown): number {
    const code = errorCode(error);
    const status = isAbsent(error) ? 404 : code === 'EACCES' || code === 'ELOOP' ? 403 : 500;
    if (status !== 404 || this.logsAbsence) {
      exchange.log(status === 500 ? 'crit' : 'error', `${call}() "${path}" failed (${describeError(error)})`);
    }
    return status;
  }

  /** The start of `path` in which links are followed whatever `disable_symlinks` says. */
  private trustedPart(exchange: Exchange, path: string): string {
    if (this.refuse === 'off') return '';
    const from = this.from(exchange).replace(/\/$/, '');
    return path === from || path.startsWith(`${from}/`) ? from : '';
  }

  private openAnew(trusted: string, path: string): number {
    if (this.refuse === 'off') return openSync(systemPath(path), READ);
    return openStepwise(trusted, path.slice(trusted.length), this.refuse);
  }
}
