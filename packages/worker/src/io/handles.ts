/** libuv's handles as Node shows them. This is undocumented surface: `probe.ts` checks it at the start. */
import { readBuffer } from './inbox.ts';
import type { Stage } from './stage.ts';

/** A link, as its handle calls it. Negative numbers are libuv's errors. */
export interface HandleEvents {
  /** A buffer that it returns takes the next reads. */
  didRead(result: number): Buffer | undefined;
  didWrite(status: number): void;
  didConnect(status: number): void;
}

export interface UvRequest {
  oncomplete: (this: UvRequest, status: number) => void;
  link: HandleEvents;
  /** These keep the bytes of a pending write alive and unchanged. */
  bytes: Uint8Array;
  stage?: Stage;
}

export interface Handle {
  link: HandleEvents;
  readonly fd: number;
  writeQueueSize: number;
  onread: (this: Handle) => Buffer | undefined;
  onconnection: (status: number, client: Handle) => void;
  useUserBuffer(buffer: Buffer): void;
  readStart(): number;
  readStop(): number;
  writeBuffer(request: UvRequest, bytes: Uint8Array): number;
  shutdown(request: UvRequest): number;
  close(): void;
  listen(backlog: number): number;
  connect(request: UvRequest, host: string, port?: number): number;
}

export interface TcpHandle extends Handle {
  connect6(request: UvRequest, host: string, port: number): number;
  bind(host: string, port: number): number;
  bind6(host: string, port: number, flags: number): number;
  reset(): number;
  setNoDelay(on: boolean): number;
  setKeepAlive(on: boolean, seconds: number): number;
  getpeername(out: object): number;
  getsockname(out: object): number;
}

export interface Bindings {
  TCP: new (type: number) => TcpHandle;
  Pipe: new (type: number) => Handle;
  TCPConnectWrap: new () => UvRequest;
  PipeConnectWrap: new () => UvRequest;
  WriteWrap: new () => UvRequest;
  ShutdownWrap: new () => UvRequest;
  streamBaseState: Int32Array;
  kReadBytesOrError: number;
  kLastWriteWasAsync: number;
}

export const END_OF_FILE = -4095;

export let bindings: Bindings;
/** Where Node leaves the outcome of a read or write. `bindings` is a dictionary, too slow to ask each time. */
const outcome = { words: new Int32Array(0) as Int32Array, read: 0, writeIsPending: 0 };

export function loadBindings(): void {
  const binding = (process as unknown as { binding(name: string): object }).binding;
  bindings = { ...binding('tcp_wrap'), ...binding('pipe_wrap'), ...binding('stream_wrap') } as Bindings;
  outcome.words = bindings.streamBaseState;
  outcome.read = bindings.kReadBytesOrError;
  outcome.writeIsPending = bindings.kLastWriteWasAsync;
}

export function lastWriteIsPending(): boolean {
  return outcome.words[outcome.writeIsPending] !== 0;
}

function onRead(this: Handle): Buffer | undefined {
  return this.link.didRead(outcome.words[outcome.read]);
}

export function onWritten(this: UvRequest, status: number): void {
  this.stage?.release();
  this.link.didWrite(status);
}

export function readInto(link: HandleEvents, handle: Handle): void {
  handle.link = link;
  handle.onread = onRead;
  handle.useUserBuffer(readBuffer);
}

function ignore(): void {}

export function shutDown(handle: Handle): void {
  const request = new bindings.ShutdownWrap();
  request.oncomplete = ignore;
  handle.shutdown(request);
}
