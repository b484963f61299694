import { constants, gunzipSync } from 'node:zlib';
import { random } from '../random.js';
import { count, fault } from '../run.js';

export const gzip = {
  share: 0.12,
  configure: ({ http }) => http.push('gzip on;', 'gzip_http_version 1.0;'),
  shapeRequest({ fields }) {
    if (random.chance(0.6)) fields['accept-encoding'] = 'gzip';
  },
  readReply(reply, { id, method }) {
    if (reply.fields['content-encoding'] !== 'gzip' || method === 'HEAD') return;
    const finishFlush = reply.isWhole ? constants.Z_FINISH : constants.Z_SYNC_FLUSH;
    count('gzipped replies');
    try {
      reply.body = gunzipSync(Buffer.from(reply.body, 'latin1'), { finishFlush }).latin1Slice();
    } catch (error) {
      fault(`the reply to ${id} ${reply.isWhole ? 'looks whole, but ' : ''}is no gzip: ${error.message}`);
    }
  },
};
