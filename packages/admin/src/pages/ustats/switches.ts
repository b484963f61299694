/** Switching servers off and on. It is a GET, as the module's clients send it. */
import { formatAddress } from '@evenkeel/core/address';
import type { AdminRequest } from '@evenkeel/core/control';
import { type Member, type MemberGroup, MembershipError } from '@evenkeel/core/zone/members';
import { isCrossSite } from '../../cross-site.ts';
import type { AdminHost } from '../../host.ts';

const SOURCE = 'ustats';

export type SwitchResult = [status: number, text: string];

const OK: SwitchResult = [200, 'OK'];

/** The addresses of one name, or the first with an address. `id` tells two servers with one address apart. */
function targetsOf(group: MemberGroup, query: URLSearchParams): Member[] {
  const [text, id] = [query.get('b'), query.get('id')];
  const members = [...group.members.values()];
  if (query.get('t') === 'servername') return members.filter(({ name }) => name === text);
  const matches = members.filter((member) => formatAddress(member.address) === text);
  return matches.filter((member) => id === null || String(member.id) === id).slice(0, 1);
}

function setDown(host: AdminHost, group: MemberGroup, targets: Member[], down: boolean): SwitchResult {
  const isOn = (member: Member): boolean => !member.params.down;
  const changing = targets.filter((member) => isOn(member) === down);
  if (down && changing.length > 0 && changing.length === [...group.members.values()].filter(isOn).length) {
    const why = `upstream "${group.name}" would have no enabled server`;
    host.log.write('warn', `"${SOURCE}" leaves ${targets[0].name} on: ${why}`);
    return [409, `Not switched off: ${why}`];
  }
  try {
    for (const { id, name, params } of changing)
      host.membership.update(group, id, { name, params: { ...params, down } }, SOURCE);
    return OK;
  } catch (error) {
    if (!(error instanceof MembershipError)) throw error;
    return [500, `Not switched: ${error.message}`];
  }
}

/**
 * `t=servername` and `t=peername` flip a server, and say OK even if there was none to flip. `t=on` and `t=off` say what
 * is wanted, so that a page that is out of date cannot do the opposite, and their refusals are errors.
 */
export function switchServer(
  request: AdminRequest,
  query: URLSearchParams,
  group: MemberGroup | undefined,
  host: AdminHost,
): SwitchResult {
  if (isCrossSite(request)) return [403, 'A page of another site may not switch servers'];
  if (request.method !== 'GET') return OK;
  const action = query.get('t');
  const targets = group ? targetsOf(group, query) : [];
  if (action === 'on' || action === 'off') {
    return group && targets.length > 0 ? setDown(host, group, targets, action === 'off') : [404, 'Backend not found'];
  }
  if (!group || targets.length === 0 || (action !== 'servername' && action !== 'peername')) return OK;
  const outcome = setDown(host, group, targets, !targets[0].params.down);
  return outcome[0] === 409 ? OK : outcome;
}
