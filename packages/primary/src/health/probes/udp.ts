/** `health_check udp`: one datagram. Unless a reply is expected, only the ICMP error of a closed port fails it. */
import { createSocket } from 'node:dgram';
import type { Address } from '@evenkeel/core/address';
import { Deadline } from '../deadline.ts';
import { fail, outcomeOf, type Probe, type ProbeResult, pass } from '../probe.ts';
import type { Dialogue } from '../socket-probe.ts';

export const DEFAULT_DATAGRAM = 'nginx health check';

export class UdpProbe implements Probe {
  private release: (() => void) | null = null;

  constructor(
    private readonly address: Address,
    private readonly timeout: number,
    private readonly expectsReply: boolean,
    private readonly begin: () => Dialogue,
  ) {}

  async run(): Promise<ProbeResult> {
    const { host, port, unix } = this.address;
    if (unix) return fail('a unix socket cannot be probed by UDP');
    const dialogue = this.begin();
    return new Promise((settle) => {
      const finish = (outcome: ProbeResult | null): void => {
        if (outcome === null || this.release !== release) return;
        this.close();
        settle(outcome);
      };
      const onError = (error?: Error | null): void => finish(error ? outcomeOf(error) : null);
      const onMessage = (bytes: Buffer): void => {
        try {
          finish(this.expectsReply ? dialogue.onData(bytes) : pass('replied'));
        } catch (error) {
          finish(outcomeOf(error));
        }
      };
      const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4');
      const deadline = new Deadline(this.timeout, () =>
        finish(this.expectsReply ? fail(dialogue.shortfall ?? 'timed out waiting for the reply') : pass('not refused')),
      );
      const release = (): void => {
        deadline.cancel();
        socket.close();
      };
      this.release = release;
      socket
        .on('error', onError)
        .on('message', onMessage)
        .once('connect', () => socket.send(Buffer.from(dialogue.request, 'latin1'), onError))
        // Only a connected socket hears of ICMP errors.
        .bind(dialogue.from?.port ?? 0, dialogue.from?.host, () => socket.connect(port, host));
    });
  }

  close(): void {
    this.release?.();
    this.release = null;
  }
}
