/** Backends on unix sockets with relative paths, so that a session which names one holds nothing of this machine. */
import assert from 'node:assert/strict';
import { httpBackend } from '../../support/index.js';

export const STICKY_SERVERS = 'server unix:a.sock; server unix:b.sock; server unix:c.sock;';
export const STICKY = 'sticky learn create=$upstream_http_x_session lookup=$http_x_session zone=sessions:64k header';

/** Learnt in this order, from servers in turn. */
const SESSIONS = { first: 'a', 'caf\xe9 "2"': 'b', third: 'c' };

/** Each answers with its name, and gives the session in `X-Login`. */
export async function serveIn(t, dir, names = ['a', 'b', 'c']) {
  for (const name of names) {
    const answer = ({ headers }, response) => {
      if (headers['x-login']) response.setHeader('X-Session', headers['x-login']);
      response.end(Buffer.from(name));
    };
    await httpBackend(t, answer, { path: `${dir}/${name}.sock` });
  }
}

/** `get(headers)` gives a reply from the upstream. */
export async function learnSessions(get) {
  for (const [session, name] of Object.entries(SESSIONS)) assert.equal((await get({ 'X-Login': session })).body, name);
}

/** Each is asked twice, which round robin would answer from two servers. */
export async function assertHasSessions(get) {
  for (const [session, name] of Object.entries(SESSIONS)) {
    for (const _ of [1, 2]) assert.equal((await get({ 'X-Session': session })).body, name, session);
  }
}
