/** No generated case meets these, so they excuse nothing in a comparison. */
export const title = 'Beyond the generated cases';

export const differences = [
  {
    id: 'server-name',
    difference:
      '`Server` names the nginx that is followed. `server_tokens build` adds Evenkeel’s name and version, and any other string replaces the field.',
    reason: 'Clients and monitors look for that name. The string is as in NGINX Plus.',
  },
  {
    id: 'doubtful-reply',
    difference: 'A reply with conflicting lengths, or a 101 that was not asked for, gets 502.',
    reason: 'Safer: the client cannot frame the reply in another way, or be put into a tunnel.',
  },
  {
    id: 'variant-fields',
    difference:
      'A variant in the [cache](cache.md#what-is-stored) also depends on a field’s spellings with underscores, and on the value that the configuration computes for it.',
    reason: 'Safer: no client gets a reply that was made for another.',
  },
  {
    id: 'listing-limits',
    difference: '`autoindex` has [limits](overload.md#limits-of-all-requests-together).',
    reason: 'Safer: no client can use up a worker’s memory.',
  },
  {
    id: 'sent-408',
    difference: 'A client that stalls in mid-request is sent its 408.',
    reason: 'RFC 9110 recommends it. nginx only logs one, and the client cannot tell why it was closed.',
  },
  {
    id: 'tunnel-half-close',
    difference: 'An Upgrade tunnel passes a half-close on.',
    reason: 'The other direction may have more to send, which nginx drops.',
  },
  {
    id: 'one-post-action',
    difference: 'An inherited `post_action` runs once.',
    reason: 'nginx repeats it up to ten times, until it logs a cycle.',
  },
  {
    id: 'name-with-colon',
    difference:
      '`add_header Name: value` and `proxy_set_header Name: value` send the field `Name` with the value `: value`, and get a warning.',
    reason: 'That is how a peer reads nginx’s `Name:: value`, and it stays well-formed in HTTP/2.',
  },
  {
    id: 'even-rate',
    difference: '`limit_rate` paces evenly.',
    reason: 'The rate is the same. nginx sends a second’s worth at a time.',
  },
  {
    id: 'file-cache-size',
    difference: '`open_file_cache` does not keep a file’s size, and a worker keeps at most 1,024 files open.',
    reason:
      'Safer: a file that is rewritten in place is never sent cut short. All workers and connections share one limit of descriptors.',
  },
  {
    id: 'auth-require-last',
    difference: '`auth_require` runs after the other access checks, and `satisfy any` does not skip it.',
    reason: 'Safer: its variables come from those checks, and no other check can waive it.',
  },
  {
    id: 'narrowest-range',
    difference: 'Where ranges of a `num_map` overlap, the narrowest wins.',
    reason: 'nginx.org gives no rule, and this is that of `geo`.',
  },
  {
    id: 'mapped-deny',
    difference:
      '`deny` of an IPv4-mapped network, such as `::ffff:10.0.0.0/104`, also refuses those clients as IPv4. In `allow`, `set_real_ip_from` and `geo` such a network works as in nginx, and gets a warning.',
    reason: 'Safer: nginx can let them pass.',
  },
  {
    id: 'proxy-header-address',
    difference: 'A version 1 PROXY header whose address is no address ends the connection.',
    reason: 'Safer. nginx goes on with the sender’s own address, which access rules are more likely to admit.',
  },
  {
    id: 'proxy-header-family',
    difference: 'Where client and server differ in family, a version 1 PROXY header has the IPv4 address as mapped.',
    reason: 'The protocol forbids mixing the two, as nginx does.',
  },
  {
    id: 'keepalive-probes',
    difference:
      '`so_keepalive=on` and `*_socket_keepalive` use all of the system’s settings. With an idle time, 10 probes are sent a second apart, and the load warns of it.',
    reason: 'Node.js cannot set the interval and count.',
  },
  {
    id: 'bound-ports',
    difference:
      'With `*_bind`, all backends share one range of local ports, and the load warns of it. When the ports run out, a request gets 500 and no server is blamed.',
    reason: 'Node.js cannot set `IP_BIND_ADDRESS_NO_PORT`.',
  },
  {
    id: 'udp-wildcard',
    difference:
      'On a wildcard, UDP replies leave from the address that routing picks, so [name the address](stream.md#udp) on a host that has several. One worker reads each UDP socket.',
    reason:
      'Node.js cannot tell which address a datagram was sent to. A session’s datagrams must all reach one worker.',
  },
  {
    id: 'conf-commands',
    difference: 'Some `ssl_conf_command` lines are [errors](tls.md#ciphers-curves-and-commands).',
    reason: 'Node.js cannot pass them to OpenSSL.',
  },
  {
    id: 'no-renegotiation',
    difference: 'A backend cannot renegotiate TLS.',
    reason: 'Safer: it cannot change its certificate after that was verified.',
  },
  {
    id: 'http2-frame-size',
    difference: 'HTTP/2 frames are at most 16 KiB either way, and streams take turns whatever their priorities.',
    reason: 'Safer: no frame holds up the other streams for long. RFC 9113 has withdrawn the priorities.',
  },
  {
    id: 'http2-preread',
    difference: '`http2_body_preread_size` is at least 65,535 bytes.',
    reason:
      'A client may send that much before it has read our settings. With a smaller size nginx refuses its first upload.',
  },
  {
    id: 'http2-stalled-head',
    difference: 'An HTTP/2 head that stalls for `client_header_timeout` ends the connection.',
    reason: 'No other frame can follow an unfinished head.',
  },
  {
    id: 'http2-floods',
    difference: 'The [limits on HTTP/2 floods](tls.md#http2) are other than nginx’s.',
    reason: 'Safer: they bound each kind of frame that costs work.',
  },
  {
    id: 'http2-shared-connection',
    difference:
      'Requests to an HTTP/2 backend [share a connection](tls.md#http2-to-backends). A reply that has ended stands, whatever resets follow it.',
    reason: 'Backends need fewer connections. RFC 9113 lets one reset a stream that it has answered in full.',
  },
  {
    id: 'always-shared',
    difference:
      'Every upstream is shared by all workers, with or without `zone`, and the zone’s size does not limit its servers.',
    reason: 'Limits and counts are then exact.',
  },
];
