/** Modules and features that Evenkeel does not have. Those that make content are in absent-content.ts. */
import { defineModule, HTTP, missing, refused, STREAM, tuning } from '../directive.ts';
import { refusedUnless, rowsNamed, settingsOf } from './absent.ts';

const SCRIPTING = 'Evenkeel runs no scripts; move the logic to a backend or to `map` and `auth_request`.';
const NO_TOKENS = 'Tokens are not validated; use `auth_request` with a service that does.';
const NO_MQTT = 'MQTT messages are not read; `hash $remote_addr consistent` keeps a device on one broker.';
const NO_FIREWALL = 'Requests are not inspected for attacks; put such a firewall before or behind Evenkeel.';
const NO_SPANS = 'No spans are made. A client’s `traceparent` reaches the backend like any other field.';

export const refusedDirectives = defineModule(
  { title: 'Not supported' },
  {
    'js_*': refused(SCRIPTING),
    '*_by_lua*': refused(SCRIPTING),
    'lua_*': refused(SCRIPTING),
    'perl*': refused(SCRIPTING),
    ntlm: refused('Backend connections are not tied to client connections, which NTLM needs.'),
    'auth_jwt*': refused(NO_TOKENS),
    auth_oidc: refusedUnless('off', NO_TOKENS, HTTP),
    oidc_provider: refused(NO_TOKENS),
    'modsecurity*': refused(NO_FIREWALL),
    'app_protect_*': refused(NO_FIREWALL),
    mail: refused('There is no mail proxy; a `stream` block can balance the same ports.'),
    'tunnel_*': refused('Evenkeel is no forward proxy, and does not serve CONNECT.'),
    'degrad*': refused('Requests are not refused by the size of the heap; use `limit_conn` and `limit_req`.'),
    limit_zone: refused('nginx has dropped it too; write `limit_conn_zone KEY zone=NAME:SIZE`.'),

    'acme_*': refused('Certificates are not ordered; let an ACME client write the files and reload Evenkeel.'),
    ssl_ech_file: refused('Node’s TLS cannot decrypt an encrypted ClientHello.'),
    ssl_engine: missing(['main'], 'TLS is computed on the CPU.'),
    ssl_object_cache_inheritable: tuning(['main'], 'Certificates and keys are read anew at each reload.'),

    mqtt: refusedUnless('off', NO_MQTT, STREAM),
    mqtt_preread: refusedUnless('off', NO_MQTT, STREAM),
    ...settingsOf('mqtt', 'mqtt_buffers mqtt_rewrite_buffer_size mqtt_set_connect', STREAM),

    ...rowsNamed('proxy_store fastcgi_store scgi_store uwsgi_store', () =>
      refusedUnless('off', 'Replies are not mirrored to files; use the cache.', HTTP),
    ),
    ...settingsOf('*_store', 'proxy_store_access fastcgi_store_access scgi_store_access uwsgi_store_access', HTTP),
    '*_allow_upstream': refused('Addresses are not filtered for each connection; name the servers in an upstream.'),
    '*_request_dynamic': refused('A request is made once, and is the same for every server that it tries.'),
    '*_bind_dynamic': refused('The local address is computed once for each request.'),

    otel_trace: missing(HTTP, NO_SPANS),
    otel_trace_context: missing(HTTP, NO_SPANS),
    ...settingsOf('otel_trace', 'otel_exporter otel_service_name otel_resource_attr otel_span_name otel_span_attr'),
    session_log: missing(HTTP, 'Requests are not gathered into sessions; `access_log` has a line for each.'),
    ...settingsOf('session_log', 'session_log_format session_log_zone'),
    error_log_tag: missing(HTTP, 'An error’s line has the client, server, request, upstream and host only.'),

    ...rowsNamed('proxy_downstream_buffer proxy_upstream_buffer', () =>
      tuning(STREAM, 'Sessions have no buffers of their own.'),
    ),
    mgmt: tuning(['main'], 'Evenkeel needs no licence, and reports its use to nobody.'),
    stall_threshold: tuning(['events'], 'Slow turns of the event loop are not logged.'),
    google_perftools_profiles: tuning(['main'], 'For profiling nginx.'),
    subrequest_output_buffer_size: tuning(HTTP, 'No subrequest’s body is kept in memory.'),
  },
);
