// Memory, from Linux's /proc.
import { readFileSync } from 'node:fs';
import { processTree } from './cpu.js';

const kibIn = (path, field) => Number(new RegExp(`^${field}:\\s*(\\d+) kB`, 'm').exec(readFileSync(path, 'latin1'))[1]);

const sumOverTree = (pid, field) =>
  processTree(pid).reduce((sum, member) => sum + kibIn(`/proc/${member.pid}/status`, field), 0);

/** What the process and its descendants have resident, without the files that they map. Socket buffers are not in it. */
export function residentKib(pid) {
  return sumOverTree(pid, 'RssAnon');
}

/** The same with the files that they map, such as Node itself: what `ps` shows. */
export function totalResidentKib(pid) {
  return sumOverTree(pid, 'VmRSS');
}

/** As `residentKib`, but a page that forked processes share counts once. */
export function proportionalKib(pid) {
  return processTree(pid).reduce((sum, member) => sum + kibIn(`/proc/${member.pid}/smaps_rollup`, 'Pss_Anon'), 0);
}
