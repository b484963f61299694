/** `keepalive_disable`, `msie_padding` and `msie_refresh`. */
import { browsers } from '@evenkeel/core/config/directives/browsers';
import { LOCATION, USER_AGENT } from '@evenkeel/core/http1/names';
import type { Filter } from './contracts.ts';
import type { Exchange } from './exchange.ts';
import type { Location } from './location.ts';

type Browser = 'msie6' | 'msie' | 'chrome' | 'safari' | 'other';

const PADDING = '<!-- a padding to disable MSIE and Chrome friendly error page -->\r\n'.repeat(6);
/** Whatever could end the attribute or the tag, and what a URL may not hold. */
const UNSAFE_IN_REFRESH = /[^!-~]|["'<>\\^`{|}]/g;

/** Browsers name each other, so the order of these tests matters. */
function browserOf({ request }: Exchange): Browser {
  const agent = request.fields.join(USER_AGENT) ?? '';
  if (agent.includes('Opera')) return 'other';
  const version = /MSIE (.{3,})/.exec(agent)?.[1];
  if (version !== undefined) return /^(?:[45]\.|6\.(?!.*SV1))/.test(version) ? 'msie6' : 'msie';
  if (agent.includes('Gecko/')) return 'other';
  if (agent.includes('Chrome/')) return 'chrome';
  return agent.includes('Safari/') && agent.includes('Mac OS X') ? 'safari' : 'other';
}

/** By default every POST is asked, so other browsers are ruled out with one search. */
function isMsie6(exchange: Exchange): boolean {
  return exchange.request.fields.join(USER_AGENT)?.includes('MSIE ') === true && browserOf(exchange) === 'msie6';
}

export function keepaliveDisableFilter({ scope }: Location): Filter | null {
  const named = scope.get(browsers.keepalive_disable);
  const [msie6, safari] = [named.includes('msie6'), named.includes('safari')];
  if (!msie6 && !safari) return null;
  return (exchange) => {
    if (msie6 && exchange.request.method === 'POST' && isMsie6(exchange)) exchange.keepAlive = false;
    if (safari && browserOf(exchange) === 'safari') exchange.keepAlive = false;
    return null;
  };
}

/** What follows a built-in error page. */
export function paddingFor(exchange: Exchange): string {
  if (exchange.request.version < 10 || !exchange.location.scope.get(browsers.msie_padding)) return '';
  return ['msie6', 'msie', 'chrome'].includes(browserOf(exchange)) ? PADDING : '';
}

/** The page that takes the place of the reply's Location. Null if the client is to get the redirect. */
export function refreshPageFor(exchange: Exchange): string | null {
  if (!exchange.location.scope.get(browsers.msie_refresh) || !browserOf(exchange).startsWith('msie')) return null;
  const url = exchange.reply.fields
    .get(LOCATION)
    ?.replace(UNSAFE_IN_REFRESH, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
  if (url === undefined) return null;
  return `<html><head><meta http-equiv="Refresh" content="0; URL=${url}"></head><body></body></html>\r\n`;
}
