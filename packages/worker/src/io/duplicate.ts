/**
 * Gives a worker its own descriptors for the primary's sockets. Threads share one descriptor table and a dying thread
 * closes what it listens on, so each needs a duplicate. Node has no `dup`: a short-lived child inherits the sockets
 * and sends them back.
 */

import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Handle } from './handles.ts';
import type { ReceivedHandle } from './network.ts';

const FIRST_DESCRIPTOR = 4;

// The child only wraps each descriptor. Were it to listen, it could take a connection. What Node refuses to wrap
// as a stream is a UDP socket.
const CHILD = `
const { _createServerHandle } = require('node:net');
for (let index = 0; index < Number(process.argv[1]); index++) {
  let handle = _createServerHandle(null, null, null, ${FIRST_DESCRIPTOR} + index);
  if (typeof handle === 'number') (handle = new (process.binding('udp_wrap').UDP)()).open(${FIRST_DESCRIPTOR} + index);
  process.send(index, handle);
}
process.on('message', () => process.exit());
`;

// This still works when the binary was replaced, or is in a directory that "user" cannot enter.
const NODE = existsSync('/proc/self/exe') ? '/proc/self/exe' : process.execPath;

export function duplicateSockets(descriptors: readonly number[]): Promise<ReceivedHandle[]> {
  if (descriptors.length === 0) return Promise.resolve([]);
  const child = spawn(NODE, ['-e', CHILD, String(descriptors.length)], {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc', ...descriptors],
    cwd: '/',
    env: { ...process.env, NODE_OPTIONS: '' },
  });
  const handles: ReceivedHandle[] = [];
  return new Promise((resolve, reject) => {
    const finish = (error: Error): void => {
      if (handles.length === descriptors.length) return resolve(handles);
      for (const handle of handles.splice(0)) handle.close();
      reject(error);
    };
    child.on('message', (_, handle) => {
      if (handles.push(handle as unknown as ReceivedHandle) === descriptors.length) child.send('done');
    });
    child.once('error', finish);
    // Only once the child is gone does closing the duplicates and the original close the socket.
    child.once('exit', (code, signal) =>
      finish(new Error(`duplicating the listeners failed (exit ${signal ?? code})`)),
    );
  });
}

/**
 * Node cannot pause a listener. But libuv takes a duplicate for readable, and to stop reading is to stop polling it.
 * Reading again brings back the polling, and what is then called is still the accept.
 */
export function setAccepting(duplicate: ReceivedHandle, on: boolean): void {
  const handle = duplicate as Handle;
  handle.readStart();
  if (!on) handle.readStop();
}
