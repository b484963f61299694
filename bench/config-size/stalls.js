// How long workers compute while one request waits. CPU time, unlike the clock, does not count a busy machine's delays.
import { readdirSync, readFileSync } from 'node:fs';
import { processTree } from '../support/cpu.js';

function read(path) {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return ''; // The thread has ended.
  }
}

/** The threads of an idle proxy that wait in epoll, but for its first: Evenkeel's workers, or nginx's. */
export function workerThreads(pid) {
  return processTree(pid)
    .flatMap((member) => readdirSync(`/proc/${member.pid}/task`).map((id) => `/proc/${member.pid}/task/${id}`))
    .filter((thread) => thread !== `/proc/${pid}/task/${pid}` && /ep_poll|epoll/.test(read(`${thread}/wchan`)));
}

/** Runs `request`, and gives the most milliseconds of CPU that one of the threads spent meanwhile. */
export async function stallOf(threads, request) {
  const spent = () => threads.map((thread) => Number.parseInt(read(`${thread}/schedstat`), 10) / 1e6);
  const before = spent();
  await request();
  return Math.max(0, ...spent().map((after, index) => after - before[index] || 0));
}
