/** conda-forge's nginx 1.31, whose behaviour Evenkeel follows. Debian's is older, and is the peer for speed. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const PREFIX = process.env.EVENKEEL_NGINX_PREFIX ?? fileURLToPath(new URL('../../.nginx', import.meta.url));
const DEBIAN_STREAM = '/usr/lib/nginx/modules/ngx_stream_module.so';

export const REFERENCE_NGINX = join(PREFIX, 'sbin/nginx');
export const LOAD_STREAM = `load_module ${join(PREFIX, 'lib/nginx/modules/ngx_stream_module.so')};`;

/** conda-forge's build lacks TLS, `ssl_preread` and realip in `stream`. This one has them. */
export const DEBIAN_NGINX = {
  binary: '/usr/sbin/nginx',
  loadStream: `load_module ${DEBIAN_STREAM};`,
  present: existsSync(DEBIAN_STREAM),
};

/** As root, it would look for a group "nobody", which Debian does not have. */
export const NGINX_USER = process.getuid() === 0 ? 'user root;' : '';

/** Says how to get it, or is false if it is there. */
export const REFERENCE_ABSENT =
  !existsSync(REFERENCE_NGINX) && 'needs nginx 1.31: micromamba create -y -p ./.nginx -c conda-forge nginx=1.31.1';
