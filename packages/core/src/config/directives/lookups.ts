/** `map`, `num_map`, `geo` and `split_clients`: variables whose value is looked up from another. */
import { type Arguments, type Context, type Directive, defineModule, list, tuning } from '../directive.ts';
import { parseVariableName, withBlock, words } from '../values.ts';
import { type GeoPlan, parseGeo } from './lookups/geo.ts';
import { type MapPlan, parseMap } from './lookups/map.ts';
import { type NumMapPlan, parseNumMap } from './lookups/num-map.ts';
import { parseSplit, type SplitPlan } from './lookups/split-clients.ts';

type LookupTable = MapPlan | NumMapPlan | GeoPlan | SplitPlan;

export interface LookupBlock {
  variable: string;
  table: LookupTable;
}

const SECTIONS: Context[] = ['http', 'stream'];

/** The last word names the variable. They share a list, because of two definitions the later counts. */
function lookup(source: Arguments<LookupTable>, help: string): Directive<readonly LookupBlock[]> {
  const args = words(`${source.syntax} $NAME`, source.min + 1, source.max + 1, (given, site): LookupBlock => {
    const variable = parseVariableName(given.at(-1) as string);
    site.assignVariable(variable);
    return { variable, table: source.parse(given.slice(0, -1), site) };
  });
  return list(SECTIONS, withBlock(args), help, { key: 'lookups' });
}

export const lookups = defineModule(
  { title: 'Variables from tables' },
  {
    map: lookup(
      words('VALUE', 1, 1, parseMap),
      'Sets a variable by `KEY RESULT` lines. A key is text in any case, `~regex`, `~*regex` or `default`. ' +
        '`hostnames` allows `*` at one end; `volatile` looks up anew at each use.',
    ),
    num_map: lookup(
      words('NUMBER', 1, 1, parseNumMap),
      'Sets a variable by `RANGE VALUE` lines, such as `80`, `8080-8090`, `<=1023` or `>=1024`; the narrowest wins. ' +
        'Also `default` and `volatile`.',
    ),
    geo: lookup(
      words('[$ADDRESS]', 0, 1, parseGeo),
      'Sets a variable by `NETWORK VALUE` lines; the most specific wins. Also `default`, `delete`, `ranges`, ' +
        '`volatile`, and in http `proxy` and `proxy_recursive`.',
    ),
    split_clients: lookup(
      words('VALUE', 1, 1, parseSplit),
      'Sets a variable by `PERCENT% RESULT` lines and a final `*`. A value falls in the same share as in nginx.',
    ),
    map_hash_bucket_size: tuning(SECTIONS, 'Tables size themselves.'),
    map_hash_max_size: tuning(SECTIONS, 'Tables size themselves.'),
  },
);
