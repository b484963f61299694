import { ApiError, type ApiErrorCode } from './errors.ts';
import type { ApiCall, ApiRoute } from './route.ts';
import { mapOf, type Schema } from './schema.ts';

/** Named objects with statistics. */
export interface Collection<Item> {
  path: string;
  since: number;
  /** What one of them is called in summaries. */
  noun: string;
  notFound: ApiErrorCode;
  schema: Schema;
  items(call: ApiCall): ReadonlyMap<string, Item>;
  /** For names that are not simply the keys of `items`. */
  find?(name: string, call: ApiCall): Item | undefined;
  show(item: Item, call: ApiCall): object;
  reset(item: Item, call: ApiCall): void;
}

/** Routes to read all, to read one and to reset one. */
export function collection<Item>(of: Collection<Item>): ApiRoute[] {
  const named = (call: ApiCall): Item => {
    const item = of.find ? of.find(call.params.name, call) : of.items(call).get(call.params.name);
    if (item === undefined) throw new ApiError(of.notFound);
    return item;
  };
  return [
    {
      path: of.path,
      since: of.since,
      GET: {
        summary: `Read the statistics of every ${of.noun}`,
        reply: mapOf(of.schema),
        fields: true,
        run: (call) => new Map([...of.items(call)].map(([name, item]) => [name, of.show(item, call)])),
      },
    },
    {
      path: `${of.path}/:name`,
      since: of.since,
      GET: {
        summary: `Read the statistics of one ${of.noun}`,
        reply: of.schema,
        fields: true,
        run: (call) => of.show(named(call), call),
      },
      DELETE: { summary: `Reset the statistics of one ${of.noun}`, run: (call) => of.reset(named(call), call) },
    },
  ];
}
