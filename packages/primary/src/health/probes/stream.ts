/** `health_check` in a stream server: connects as a session would, over TCP or UDP. */
import type { Socket } from 'node:net';
import { contentOptions } from '@evenkeel/core/config/directives/content';
import { healthCheck, type StreamCheckPlan } from '@evenkeel/core/config/directives/health-check';
import { streamProxy, streamProxyTls } from '@evenkeel/core/config/directives/stream-proxy';
import type { Scope } from '@evenkeel/core/config/scope';
import { type ProxyVersion, writeProxyHeader } from '@evenkeel/core/proxy-protocol';
import type { Prober } from '../probe.ts';
import { type Dialogue, SocketProbe } from '../socket-probe.ts';
import { compileTls } from '../tls.ts';
import { compileBind, ProbeHolder, type ProbeVariables } from '../variables.ts';
import { tcpDialogue } from './tcp.ts';
import { DEFAULT_DATAGRAM, UdpProbe } from './udp.ts';

/** The probe is its own client. */
function proxyHeader(socket: Socket, version: ProxyVersion): string {
  const { localAddress = '', localPort = 0, remoteAddress = '', remotePort = 0 } = socket;
  return writeProxyHeader(
    { address: localAddress, port: localPort },
    { address: remoteAddress, port: remotePort },
    version,
  );
}

export function streamProber({ udp, match }: StreamCheckPlan, scope: Scope, variables: ProbeVariables): Prober {
  const timeout = scope.get(healthCheck.health_check_timeout);
  const examinedBytes = scope.get(streamProxy.proxy_buffer_size);
  const localAddressOf = compileBind(scope.get(streamProxy.proxy_bind), variables);
  const version = scope.get(streamProxy.proxy_protocol);
  const preface = version ? (socket: Socket): string => proxyHeader(socket, version) : undefined;
  const pass = contentOptions(scope, streamProxy.proxy_pass);
  const authority = pass?.upstream ? pass.address : '';
  const tlsOf = scope.get(streamProxy.proxy_ssl) ? compileTls(streamProxyTls, scope, authority, variables) : undefined;
  const script = { send: match?.send ?? (udp ? DEFAULT_DATAGRAM : ''), expect: match?.expect };

  return (target) => {
    const holder = new ProbeHolder(target, {});
    const begin = (): Dialogue => Object.assign(tcpDialogue(script, examinedBytes), { from: localAddressOf(holder) });
    if (udp) return new UdpProbe(target.address, timeout, script.expect !== undefined, begin);
    return new SocketProbe(target.address, { timeout, preface, secure: tlsOf?.(holder) }, begin);
  };
}
