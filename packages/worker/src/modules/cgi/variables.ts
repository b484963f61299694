import { compileScriptPath, type ScriptPath } from '@evenkeel/core/gateways/cgi-params';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';

const splitters = new WeakMap<Location, (uri: string) => ScriptPath>();

function scriptPathOf({ location, uri }: Exchange): ScriptPath {
  let split = splitters.get(location);
  if (split === undefined) {
    split = compileScriptPath(location.scope);
    splitters.set(location, split);
  }
  return split(uri);
}

export const fastcgiVariables: VariableTable<Exchange> = {
  getters: {
    fastcgi_script_name: (exchange) => scriptPathOf(exchange).scriptName,
    fastcgi_path_info: (exchange) => scriptPathOf(exchange).pathInfo,
  },
};
