import { backendRequests, clientReplies, forgetLogged, logLines } from '../observations.js';

/** Whether Evenkeel logged a match for one of this visit's requests. */
function logged({ errorLog, visit }, pattern) {
  const lines = errorLog.split('\n').filter((line) => pattern.test(line));
  const starts = (visit.requests ?? []).map(
    ({ method = 'GET', target = '/', pseudo = [] }) =>
      `${Object.fromEntries(pseudo)[':method'] ?? method} ${/^[\w/:.%?=&+-]*/.exec(target)[0]}`,
  );
  return lines.some((line) => starts.some((start) => line.includes(`request: "${start}`)));
}

const hasBody = ({ visit }) => visit.requests?.some(({ body }) => body);

export const title = 'Routing and access';

export const differences = [
  {
    id: 'empty-args',
    difference: 'An empty `$args` is always logged as `-`.',
    reason: 'nginx logs `-` or nothing, and after some redirects uninitialised memory decides which.',
    erase(seen) {
      let applied = false;
      for (const [theirs, ours] of logLines(seen)) {
        for (const name of ['args', 'query_string'].filter((each) => theirs[each] === '' && ours[each] === '-')) {
          theirs[name] = '-';
          applied = true;
        }
      }
      return applied;
    },
  },
  {
    id: 'slash-for-variable-pass',
    difference: '`/a` is redirected to `location /a/` even if its `uwsgi_pass` or `scgi_pass` has variables.',
    reason: 'nginx’s manual says so, and its other passes do. It skips the redirect for these two alone.',
    covers: (seen) =>
      /(?:uwsgi|scgi)_pass \S*\$/.test(seen.config) &&
      clientReplies(seen).some(([theirs, ours]) => {
        if (ours.status !== 301 || theirs.status === 301) return false;
        const path = /^(?:\w+:\/\/[^/]*)?([^?]*)/.exec(ours.fields?.location?.[0] ?? '')[1];
        const blocks = seen.config.split(/^ *location (?:= |\^~ )?/m).filter((block) => block.startsWith(`${path} `));
        return blocks.some((block) => /(?:uwsgi|scgi)_pass \S*\$/.test(block));
      }),
  },
  {
    id: 'outside-the-root',
    difference:
      'A path that would leave its `root` or `alias`, by `..` or by extending the directory’s name, names no file. A `..` that these or `try_files` spell out is followed.',
    reason: 'Safer: with a missing slash, nginx serves the neighbours of the directory.',
    covers: (seen) => logged(seen, /may lead outside the document root/),
  },
  {
    id: 'lost-handler',
    difference: 'When an `if` with `proxy_pass` is followed by one without, and both match, the request gets 500.',
    reason: 'Safer: nginx has lost the backend by then, and crashes or answers 500.',
    covers: (seen) => logged(seen, /followed by another "if" that matched/),
  },
  {
    id: 'subrequest-length',
    difference: 'A subrequest without the body does not pass on its Content-Length.',
    reason: 'nginx announces a body that it never sends, so the backend waits for it.',
    covers: (seen) =>
      hasBody(seen) &&
      /auth_request \/|mirror_request_body off|post_action/.test(seen.config) &&
      Object.values(seen.nginx.backends)
        .flat()
        .some(({ incomplete }) => incomplete),
  },
  {
    id: 'nameless-redirect',
    difference: 'With `server_name_in_redirect` in a server that has no name, a redirect names the server’s address.',
    reason: 'nginx writes a URL without a host.',
    erase(seen) {
      const pairs = clientReplies(seen).filter(([theirs]) => /^https?:\/\/[:/]/.test(theirs.fields?.location?.[0]));
      for (const [theirs, { fields }] of pairs) {
        if (!fields?.location) continue;
        fields.location[0] = fields.location[0].replace('(self)', '');
        // The digest of a long value takes in the address, so only its start can be compared.
        const [start, digest] = fields.location[0].split('…');
        if (digest && theirs.fields.location[0].startsWith(start)) fields.location[0] = theirs.fields.location[0];
      }
      if (pairs.length > 0) forgetLogged(seen, /^(sent_http_location|bytes_sent)$/);
      return pairs.length > 0;
    },
  },
  {
    id: 'added-singletons',
    difference: '`add_header` replaces Server and Date, and cannot add Content-Length or Transfer-Encoding.',
    reason: 'nginx sends a second line, which RFC 9110 forbids and which lets clients frame the reply differently.',
    erase(seen) {
      if (!/add_header Server/.test(seen.config)) return false;
      const doubled = clientReplies(seen).filter(
        ([theirs, ours]) => theirs.fields?.server?.length > ours.fields?.server?.length,
      );
      for (const [theirs] of doubled) theirs.fields.server.shift();
      if (doubled.length > 0) forgetLogged(seen, /^bytes_sent$/);
      return doubled.length > 0;
    },
  },
  {
    id: 'fields-before-host',
    difference: 'The `underscores_in_headers` and `ignore_invalid_headers` of the chosen server apply to all fields.',
    reason: 'Safer: in nginx a client gets the default server’s rules for the fields that it sends before Host.',
    covers: ({ config, visit }) =>
      /underscores_in_headers on|ignore_invalid_headers off/.test(config) &&
      config.includes('server_name ') &&
      visit.requests?.some(
        ({ host, fields = [] }) => host === null && fields.some((line) => /^[^:]*[^a-z0-9:-]/i.test(line)),
      ),
  },
  {
    id: 'post-action-log',
    difference: 'A request with a `post_action` is logged as the client saw it, by its own location’s `access_log`.',
    reason: 'nginx logs the action’s status and URI in its place, so the request itself is lost.',
    erase: (seen) => seen.config.includes('post_action') && forgetLogged(seen, /./),
    covers: ({ config, nginx, evenkeel }) =>
      config.includes('post_action') && config.includes('access_log off') && nginx.log.length !== evenkeel.log.length,
  },
  {
    id: 'post-action-body',
    difference: 'A `post_action` can pass on a body that was buffered in a file.',
    reason: 'nginx has closed that file by then, and the action fails.',
    covers: ({ config, visit, nginx, evenkeel }) =>
      config.includes('post_action') &&
      visit.requests?.some(({ body }) => body > 8000) &&
      (nginx.backends.side?.filter(({ incomplete }) => !incomplete).length ?? 0) < evenkeel.backends.side?.length,
  },
  {
    id: 'error-page-status',
    difference: 'When an error page with `=200` is answered with 206 or 304, the log has that status.',
    reason: 'nginx logs 200, which it did not send.',
    erase(seen) {
      const lines = /error_page .*=200/.test(seen.config) ? logLines(seen) : [];
      const wrong = lines.filter(([theirs, ours]) => theirs.status === '200' && /^(206|304)$/.test(ours.status));
      for (const [theirs, ours] of wrong) theirs.status = ours.status;
      return wrong.length > 0;
    },
  },
  {
    id: 'limit-except-handler',
    difference: '`empty_gif` and `memcached_pass` also answer the methods that `limit_except` applies to.',
    reason: 'Safer: nginx forgets the handler, and serves files from `root` instead.',
    covers: ({ config, evenkeel }) =>
      config.includes('limit_except') &&
      (/empty_gif/.test(config) || /memcached_pass/.test(config)) &&
      (evenkeel.backends.memcached !== undefined ||
        evenkeel.client.replies?.some(
          ({ status, fields }) => status === 405 || fields?.['content-type']?.[0] === 'image/gif',
        )),
  },
  {
    id: 'captures-before-map',
    difference: 'In a value such as `"$1 $mapped"`, `$1` is the earlier capture, even if the `map` matches a regex.',
    reason: 'nginx measures the value with one capture and writes it with the other, which garbles it.',
  },
  {
    id: 'background-connection',
    difference: 'A `mirror` or `post_action` does not hold up the client’s connection, and cannot close it.',
    reason:
      'The client has its reply. In nginx its next request waits, and is lost if that location closes the connection.',
    covers: ({ config, nginx, evenkeel }) => {
      const whole = ({ client }) => client.replies?.filter(({ incomplete }) => !incomplete).length;
      const closes =
        /post_action/.test(config) || (/mirror \//.test(config) && /keepalive_timeout 0|return 444/.test(config));
      return closes && whole(nginx) > 0 && whole(nginx) < whole(evenkeel);
    },
  },
  {
    id: 'post-action-outlasts',
    difference: 'The `auth_request` of a `post_action` goes on when the client closes its connection.',
    reason: 'In nginx the action is lost or not, depending on how soon the client closes.',
    covers: ({ config, nginxLog }) =>
      /post_action/.test(config) && /auth_request \//.test(config) && nginxLog.includes('client prematurely closed'),
  },
  {
    id: 'body-after-redirect',
    difference: 'When `error_page` catches the redirect of a `return`, the request still has its body.',
    reason: 'nginx has thrown the body away, and passes the request on as if it had been empty.',
    covers: (seen) =>
      /error_page.* 30[12378] /.test(seen.config) &&
      /return (30[12378]|http|\$scheme)/.test(seen.config) &&
      backendRequests(seen).some(([theirs, ours]) => !theirs.body && ours.body),
  },
  {
    id: 'escaped-realm',
    difference: 'A quote or backslash that a variable brings into the realm of `auth_basic` is escaped.',
    reason: 'Safer: it cannot add parameters to the challenge.',
    erase(seen) {
      const escaped = clientReplies(seen).filter(([, ours]) => /^Basic.*\\/.test(ours.fields?.['www-authenticate']));
      for (const [, { fields }] of escaped) {
        fields['www-authenticate'] = fields['www-authenticate'].map((value) => value.replace(/\\(.)/g, '$1'));
      }
      return escaped.length > 0;
    },
  },
  {
    id: 'escaped-field',
    difference:
      'CR, LF and NUL that a variable brings into a field are written as `%0D`, `%0A` and `%00`. An indented line is joined to the one before.',
    reason: 'Safer: no value can split a head.',
    covers: (seen) =>
      [...(seen.evenkeel.client.replies ?? []), ...Object.values(seen.evenkeel.backends).flat()].some((message) =>
        /%0[0AD]/.test(JSON.stringify([message.fields, message.trailers])),
      ),
  },
  {
    id: 'internal-keep-alive',
    difference: 'The `keepalive_*` limits also apply to the 404 of an `internal` location.',
    reason: 'Safer: nginx skips them there, so a client can keep a connection for longer than they allow.',
    covers: (seen) =>
      /\binternal;/.test(seen.config) &&
      /keepalive_(requests|timeout|time|disable) |MSIE/.test(seen.config + JSON.stringify(seen.visit)) &&
      clientReplies(seen).some(
        ([theirs, ours]) =>
          theirs.status === 404 &&
          theirs.fields.connection?.[0] === 'keep-alive' &&
          ours.fields?.connection?.[0] === 'close',
      ),
  },
  {
    id: 'redirect-with-break',
    difference: '`break` has no effect on a `rewrite` to a URL.',
    reason: 'The URI does not change, yet nginx logs an alert and can no longer use `alias`.',
    erase: (seen) =>
      /rewrite \S+ (http|\$scheme)\S* break/.test(seen.config) && forgetLogged(seen, /^request_filename$/),
  },
  {
    id: 'no-valid-referer',
    difference: '`valid_referers` may have only `none`, `blocked` and regular expressions.',
    reason: 'The meaning is clear, and released configurations keep loading.',
    coversLoad: ({ nginx }) => /without any valid referer/.test(nginx),
  },
  {
    id: 'damaged-hash',
    difference: 'A user whose password hash is empty or damaged gets 401.',
    reason: 'nginx answers 500 or 401, as the system’s `crypt()` happens to treat that hash.',
    covers: (seen) => logged(seen, /user "none": password mismatch/),
  },
  {
    id: 'password-with-nul',
    difference: 'A password with a NUL byte is compared whole.',
    reason: 'Safer: nginx ignores all that follows the NUL.',
    covers: (seen) =>
      logged(seen, /password mismatch/) &&
      seen.visit.requests.some(({ fields = [] }) =>
        fields.some(
          (line) => /^Authorization/.test(line) && Buffer.from(line.split(/ +/)[2] ?? '', 'base64').includes(0),
        ),
      ),
  },
  {
    id: 'subrequest-body-limit',
    difference: '`client_max_body_size` does not apply to a subrequest or a `post_action`.',
    reason:
      'The request’s own location has judged the body, and released configurations keep taking uploads. In nginx, an `auth_request` fails for a body that it does not even read.',
    covers: (seen) =>
      hasBody(seen) &&
      (logged({ ...seen, errorLog: seen.nginxLog }, /too large body.*, subrequest: "/) ||
        (seen.config.includes('post_action') &&
          logged({ ...seen, errorLog: seen.nginxLog }, /too large body/) &&
          (seen.nginx.backends.side?.length ?? 0) < seen.evenkeel.backends.side?.length)),
  },
  {
    id: 'logged-subrequest-values',
    difference: 'With `log_subrequest`, a request logs its own `$invalid_referer` and `$sent_http_*`.',
    reason: 'nginx keeps the values that it worked out for the subrequest’s line.',
    erase: (seen) =>
      seen.config.includes('log_subrequest on') &&
      /auth_request \//.test(seen.config) &&
      forgetLogged(seen, /^(invalid_referer$|sent_http_)/),
  },
  {
    id: 'mirror-after-refusal',
    difference: 'A request that ends in 412 or 416 is mirrored like any other.',
    reason: 'nginx ends the mirror together with the refused reply, if it has not been sent by then.',
    erase({ config, visit, nginx, evenkeel }) {
      const isRefused = ({ status }, at) =>
        status === 412 ||
        status === 416 ||
        (/error_page.* 41[26] /.test(config) && /^(Range|If-)/im.test(visit.requests?.[at]?.fields?.join('\n')));
      const isLost = (nginx.backends.side?.length ?? 0) < evenkeel.backends.side?.length;
      if (!/mirror \/|post_action/.test(config) || !isLost || !nginx.client.replies?.some(isRefused)) return false;
      return delete nginx.backends.side && delete evenkeel.backends.side;
    },
  },
];
