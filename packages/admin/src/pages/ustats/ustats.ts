/** `ustats`: the query decides between the table, XML, JSON and a switch. */

import type { UstatsOptions } from '@evenkeel/core/config/directives/pages';
import type { MemberGroup } from '@evenkeel/core/zone/members';
import type { Handler } from '../../handler.ts';
import { readAsset, sendPage, serveAsPage } from '../document.ts';
import { markup } from '../markup.ts';
import { backendsOf } from './backends.ts';
import { backendXml, errorXml, upstreamsJson, upstreamXml } from './documents.ts';
import { switchServer } from './switches.ts';
import { sizeStyle, tableOf } from './table.ts';

const INCORRECT = 'Incorrect request string';

/** The original takes only these characters. Here a name may have others, if something has that name. */
function isPlain(query: URLSearchParams): boolean {
  return ['u', 'b', 't'].every((name) => /^[\w:.-]*$/.test(query.get(name) ?? ''));
}

function findGroup(groups: MemberGroup[], name: string): MemberGroup | undefined {
  const wanted = name.toLowerCase();
  return groups.find((group) => group.name === name) ?? groups.find((group) => group.name.toLowerCase() === wanted);
}

export const ustats: Handler = (app, { host, statistics }) => {
  const [style, script] = [readAsset('pages.css'), readAsset('ustats.js')];
  serveAsPage(app);
  app.get('/*', ({ admin: request }, reply) => {
    const options = request.options as UstatsOptions;
    const query = new URLSearchParams(request.query);
    const [upstream, backend, action] = ['u', 'b', 't'].map((name) => query.get(name));
    const implicit = [...host.membership.groups.values()].filter(
      ({ section, plan }) => section === 'http' && plan.implicit,
    );
    const groups = [...statistics.upstreams('http'), ...implicit];
    const sendText = (text: string): unknown => reply.type('text/plain; charset=utf-8').send(text);
    const sendIncorrect = (): unknown =>
      sendPage(reply, { title: INCORRECT, body: markup`<main>${INCORRECT}</main>`, style });

    if (!upstream && !action) {
      const isAnyQuery = request.query !== '' && !query.has('sort');
      if (query.has('json') || (options.anyQueryIsJson && isAnyQuery))
        return sendText(upstreamsJson(groups, statistics));
      if (!isPlain(query)) return sendIncorrect();
      const body = tableOf(groups, statistics, options, query.get('sort'));
      return sendPage(reply, { title: 'Upstream statistics', body, style: style + sizeStyle(options), script });
    }

    const group = findGroup(groups, upstream ?? '');
    const backends = group ? backendsOf(group, statistics) : [];
    const named = backends.filter(({ member, address }) => member.name === backend || address === backend);
    const isKnown = group !== undefined && (!backend || named.length > 0) && /^\w*$/.test(action ?? '');
    if (!isKnown && !isPlain(query) && action !== 'on' && action !== 'off') return sendIncorrect();
    if (action) {
      const [status, text] = switchServer(request, query, group, host);
      reply.code(status).header('cache-control', 'no-store');
      return sendText(text);
    }
    if (!group) return sendText(errorXml('Upstream'));
    if (!backend) return sendText(upstreamXml(group.name, backends));
    return sendText(named.length > 0 ? backendXml(backend, named) : errorXml('Backend'));
  });
};
