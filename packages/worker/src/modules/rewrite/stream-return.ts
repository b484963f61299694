import { contentOptions } from '@evenkeel/core/config/directives/content';
import { stream } from '@evenkeel/core/config/directives/stream';
import { Timer } from '../../io/timer.ts';
import { type Step, TAKEN } from '../../stream/contracts.ts';
import type { StreamServer } from '../../stream/server.ts';
import type { Session } from '../../stream/session.ts';

/** As in nginx. */
const SEND_TIMEOUT_MS = 5000;

function finishWhenSent(session: Session): void {
  const finish = (): void => session.finish(200);
  const timer = new Timer({ onTimeout: finish, onFault: () => session.onFault() });
  timer.start(SEND_TIMEOUT_MS);
  session.hold({ release: () => timer.dispose() });
  session.client.link.owner = { onData() {}, onEnd() {}, onError: finish, onDrain: finish };
}

export function returnContent({ scope, variables }: StreamServer): Step {
  const evaluate = variables.compile(contentOptions(scope, stream.return) ?? []);
  return (session) => {
    const { link } = session.client;
    const text = evaluate(session);
    if (text !== '') link.writeText(text);
    link.flush();
    if (!link.congested) return 200;
    finishWhenSent(session);
    return TAKEN;
  };
}
