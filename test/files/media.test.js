import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { requires, shared } from '../support/index.js';
import { startTwins } from '../support/twins.js';

const HEADER = 'FLV\x01\x05\0\0\0\x09\0\0\0\0';

describe('video files', requires('nginx'), () => {
  const config = ({ listen }) =>
    `http { server { ${listen}; root .; location /flv/ { flv; } location /mp4/ { mp4; } } }`;
  const the = shared((t) => startTwins(t, config, { files: { 'flv/a': '0123456789', 'mp4/a': 'film' } }));

  it('starts an FLV file at a byte, after a header', async () => {
    await the.expect('/flv/a?start=4', `200 ${HEADER}456789`);
    for (const query of ['', '?start=0', '?start=10', '?start=x']) await the.expect(`/flv/a${query}`, '200 0123456789');
    await the.expect('/flv/a?start=4', `206 ${HEADER.slice(1)}45`, { headers: { range: 'bytes=1-14' } });
    await the.expect('/flv/a?start=4', '206 LV', { headers: { range: 'bytes=1-2' } });
    await the.expect('/flv/a?start=4', '206 89', { headers: { range: 'bytes=-2' } });
    await the.expect('/flv/absent', '404');
    await the.expect('/flv/a', '405', { method: 'POST' });
  });

  it('does not pass a whole MP4 file off as a part of it', async () => {
    await the.expect('/mp4/a', '206 il', { headers: { range: 'bytes=1-2' } });
    assert.equal((await the.proxy.request('/mp4/a?start=0')).body, 'film');
    for (const query of ['start=1.5', 'end=3']) assert.equal((await the.proxy.request(`/mp4/a?${query}`)).status, 501);
    await the.proxy.logged(/"mp4" cannot cut a file/);
  });
});
