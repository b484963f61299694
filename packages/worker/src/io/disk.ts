/**
 * What spools, the cache and served files take from Node's file system. It is only passed on, so that it costs nothing,
 * and so that the simulation can put a disk that fails in this file's place.
 */
export {
  close,
  closeSync,
  constants,
  existsSync,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
