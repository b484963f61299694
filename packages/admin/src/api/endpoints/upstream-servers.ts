/** Reading and changing the servers of an upstream. */
import type { Section } from '@evenkeel/core/config/directive';
import { type MemberGroup, type Server, serversOf } from '@evenkeel/core/zone/members';
import { ApiError } from '../errors.ts';
import type { ApiCall, ApiRoute } from '../route.ts';
import { arrayOf } from '../schema.ts';
import { changedServer, newServer, readServer, SERVER_SCHEMAS, showServer } from '../server-parameters.ts';
import { findUpstream } from './upstreams.ts';

const SOURCE = 'api';

function namedGroup(section: Section, call: ApiCall): MemberGroup {
  const group = findUpstream(section, call.params.name, call);
  if (!group) throw new ApiError('UpstreamNotFound');
  return group;
}

export function findServer(group: MemberGroup, id: string): Server {
  if (!/^\d+$/.test(id)) throw new ApiError('UpstreamBadServerId');
  const server = group.members.get(Number(id)) ?? group.names.get(Number(id));
  if (!server) throw new ApiError('UpstreamServerNotFound');
  return server;
}

function* showServers(servers: readonly Server[]): Iterable<object> {
  for (const server of servers) yield showServer(server);
}

function add(section: Section, call: ApiCall): object {
  const wanted = newServer(readServer(call.body, section));
  return showServer(call.host.membership.add(namedGroup(section, call), wanted, SOURCE));
}

function change(section: Section, call: ApiCall): object {
  const input = readServer(call.body, section);
  const group = namedGroup(section, call);
  const server = findServer(group, call.params.id);
  return showServer(call.host.membership.update(group, server.id, changedServer(server, input), SOURCE));
}

function remove(section: Section, call: ApiCall): Iterable<object> {
  const group = namedGroup(section, call);
  call.host.membership.remove(group, findServer(group, call.params.id).id, SOURCE);
  return showServers(serversOf(group));
}

export function upstreamServers(section: Section): ApiRoute[] {
  const path = `/${section}/upstreams/:name/servers`;
  const one = SERVER_SCHEMAS[section];
  const all = arrayOf(one);
  return [
    {
      path,
      since: 1,
      GET: {
        summary: 'List the servers',
        reply: all,
        run: (call) => showServers(serversOf(namedGroup(section, call))),
      },
      POST: { summary: 'Add a server', status: 201, body: one, reply: one, run: (call) => add(section, call) },
    },
    {
      path: `${path}/:id`,
      since: 1,
      GET: {
        summary: 'Read a server',
        reply: one,
        run: (call) => showServer(findServer(namedGroup(section, call), call.params.id)),
      },
      PATCH: { summary: 'Change a server', body: one, reply: one, run: (call) => change(section, call) },
      DELETE: { summary: 'Remove a server and list those left', reply: all, run: (call) => remove(section, call) },
    },
  ];
}
