/** Why each peer is in its state. NGINX Plus has no such thing, so it stands apart from the replies that clients know. */
import { formatAddress } from '@evenkeel/core/address';
import { toText } from '@evenkeel/core/bytes';
import type { Section } from '@evenkeel/core/config/directive';
import { runStateOf } from '@evenkeel/core/zone/members';
import { PEER_STATES } from '../../statistics.ts';
import { ApiError } from '../errors.ts';
import type { ApiCall, ApiRoute } from '../route.ts';
import { arrayOf, boolean, integer, object, string } from '../schema.ts';
import { findUpstream } from './upstreams.ts';

const peerHealth = object({
  id: integer,
  server: string,
  state: { ...string, enum: PEER_STATES },
  program: string,
  last_passed: boolean,
  reason: string,
});

function showHealth(section: Section, call: ApiCall): object[] {
  const group = findUpstream(section, call.params.name, call);
  if (!group) throw new ApiError('UpstreamNotFound');
  return [...group.members.values()].map((member) => ({
    id: member.id,
    server: formatAddress(member.address),
    state: call.statistics.peer(member).state,
    program: member.params.down || runStateOf(member) === 'running' ? undefined : runStateOf(member),
    last_passed: member.checks.lastPassed ?? undefined,
    reason: toText(member.checks.reason) || undefined,
  }));
}

export function upstreamHealth(section: Section): ApiRoute {
  return {
    path: `/${section}/upstreams/:name/health`,
    since: 1,
    GET: {
      summary: `Read what active checks last found about the peers of one ${section} upstream`,
      reply: arrayOf(peerHealth),
      run: (call) => showHealth(section, call),
    },
  };
}
