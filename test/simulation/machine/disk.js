/** Stands in for io/disk.ts: files in memory, on a disk that may fail. Every directory exists. */
import { constants as system } from 'node:os';
import { systemError } from '../../../packages/core/src/errors.ts';
import { random } from '../random.js';
import { count, fault, note } from '../run.js';

export { constants } from 'node:fs';

export const disk = {
  /** By path. */
  files: new Map(),
  /** By descriptor. A number is never given twice, so that any use after a close shows. */
  open: new Map(),
  /** How likely each call is to fail. */
  frailty: 0,
  /** Every write fails. That may cost a request with a body its answer, but no other. */
  isFull: false,
};

let serial = 0;

const errorOf = (code, call) => systemError(-system.errno[code], call);

function mayFail(call, ...codes) {
  if (disk.frailty > 0 && random.chance(disk.frailty)) fail(call, random.pick(...codes));
}

function fail(call, code) {
  note('disk', `${call} fails with ${code}`);
  count('disk failures');
  throw errorOf(code, call);
}

function fileAt(path, call) {
  if (!disk.files.has(String(path))) throw errorOf('ENOENT', call);
  return disk.files.get(String(path));
}

function fileOf(descriptor, call) {
  if (disk.open.has(descriptor)) return disk.open.get(descriptor);
  fault(`${call} of a descriptor that is not open`);
  throw errorOf('EBADF', call);
}

const statsOf = ({ ino, size, mtimeMs }) => ({ ino, size, mtimeMs, isFile: () => true, isDirectory: () => false });

export function openSync(path, flags) {
  mayFail('open', 'EMFILE', 'EIO');
  if (String(flags).startsWith('w')) {
    disk.files.set(path, { ino: ++serial, size: 0, mtimeMs: Date.now(), bytes: Buffer.alloc(0) });
  }
  const file = fileAt(path, 'open');
  disk.open.set(++serial, file);
  return serial;
}

export function writeSync(descriptor, bytes, start, wanted, position) {
  const file = fileOf(descriptor, 'write');
  if (disk.isFull) fail('write', 'ENOSPC');
  mayFail('write', 'ENOSPC', 'EIO');
  const length = random.chance(disk.frailty) ? random.between(1, wanted) : wanted;
  if (position + length > file.bytes.length) file.bytes = Buffer.concat([file.bytes], 2 * (position + length));
  bytes.copy(file.bytes, position, start, start + length);
  file.size = Math.max(file.size, position + length);
  file.mtimeMs = Date.now();
  return length;
}

export function readSync(descriptor, bytes, start, wanted, position) {
  const file = fileOf(descriptor, 'read');
  mayFail('read', 'EIO');
  return position >= file.size ? 0 : file.bytes.copy(bytes, start, position, Math.min(file.size, position + wanted));
}

export function closeSync(descriptor) {
  fileOf(descriptor, 'close');
  disk.open.delete(descriptor);
}

export function renameSync(from, to) {
  mayFail('rename', 'ENOSPC', 'EIO');
  disk.files.set(to, fileAt(from, 'rename'));
  disk.files.delete(from);
}

export function unlinkSync(path) {
  fileAt(path, 'unlink');
  disk.files.delete(path);
}

export function statSync(path, options) {
  return options?.throwIfNoEntry === false && !existsSync(path) ? undefined : statsOf(fileAt(path, 'stat'));
}

export const close = closeSync;
export const lstatSync = statSync;
export const existsSync = (path) => disk.files.has(String(path));
export const fstatSync = (descriptor) => statsOf(fileOf(descriptor, 'fstat'));
export const mkdirSync = () => mayFail('mkdir', 'ENOSPC');
export const rmSync = (path) => void disk.files.delete(path);
