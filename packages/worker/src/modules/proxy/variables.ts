import { type ProxyPass, type ProxyUrl, proxyHostOf, proxyPortOf } from '@evenkeel/core/config/directives/proxy';
import { FieldName } from '@evenkeel/core/http1/fields';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { Exchange } from '../../http/exchange.ts';

const X_FORWARDED_FOR = new FieldName('X-Forwarded-For');

/** Null if the variables of `proxy_pass` gave no URL. */
function urlOf(exchange: Exchange): ProxyUrl | null | undefined {
  const { content } = exchange.location;
  if (content?.handler !== 'proxy_pass' || exchange.passedIn !== exchange.location) return undefined;
  const pass = content.options as ProxyPass;
  return pass.url ?? exchange.attached(pass) ?? null;
}

export const proxyVariables: VariableTable<Exchange> = {
  getters: {
    proxy_host: (exchange) => {
      const url = urlOf(exchange);
      return url === null ? '' : url && proxyHostOf(url);
    },
    proxy_port: (exchange) => {
      const url = urlOf(exchange);
      return url === null ? '' : url && proxyPortOf(url);
    },
    proxy_add_x_forwarded_for: ({ request, remoteAddress }) => {
      const before = request.fields.join(X_FORWARDED_FOR);
      return before === undefined ? remoteAddress : `${before}, ${remoteAddress}`;
    },
  },
};
