/** `post_action`: once a request has ended, it goes on to another location, whose reply nobody gets. */
import { mirror } from '@evenkeel/core/config/directives/mirror';
import { OwnStatus } from '@evenkeel/core/http1/status';
import { subjectToAccessChecks } from '../../http/access-check.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { redirectTo, redirectToTarget } from '../../http/redirect.ts';
import { BackgroundTarget } from './background-target.ts';

/** Attached to a post action: its own target, and those of the actions that led to it. */
const TARGETS_SO_FAR = {};

function targetOf({ target }: { target: string }): BackgroundTarget {
  return new BackgroundTarget('post_action', target);
}

/** In nginx the action is the same request, so its variables tell how that went. */
function takeOver(action: Exchange, ended: Exchange): void {
  const { forward, cache, captures, uriChanged } = ended;
  const { status, completed } = ended.reply;
  Object.assign(action, { forward, cache, captures, uriChanged });
  Object.assign(action.reply, { status, completed, unstorable: true, fields: ended.reply.fields.clone() });
  action.request.length = ended.request.length;
  if (ended.hasBody && action.body === null) action.request.bodyLength = 0;
  subjectToAccessChecks(action);
}

export function postActionStarter({ scope, runtime }: Location): ((exchange: Exchange) => void) | null {
  const plan = scope.get(mirror.post_action);
  if (plan === undefined) return null;
  const target = runtime.share(targetOf, plan, null);
  return (ended) => {
    const { parent, uri, args, method, request } = ended;
    const earlier = parent === null ? [] : ended.attached<string[]>(TARGETS_SO_FAR);
    // The action's own location may inherit the line, and must not repeat it.
    if (earlier === undefined || earlier.includes(target.uri)) return;
    if (uri === '' || ended.reply.status === OwnStatus.CloseSilently) return;
    const prepare = (action: Exchange): number => {
      takeOver(action, ended);
      action.attach(TARGETS_SO_FAR, [...earlier, target.uri]);
      return target.uri.startsWith('@') ? redirectToTarget(action, target.uri) : redirectTo(action, target.uri, '');
    };
    target.send(ended, { uri, args, method, withBody: request.bodyArrived, prepare });
  };
}
