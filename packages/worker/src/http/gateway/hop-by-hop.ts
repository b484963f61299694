import { FieldName, type Fields } from '@evenkeel/core/http1/fields';
import { CONNECTION } from '@evenkeel/core/http1/names';

const USUAL_OPTIONS = /^(?:keep-alive|close|upgrade)$/i;

/**
 * A reply's fields without those that Connection names as meant for one hop. The same object if it names none.
 * A request keeps such fields, or a client could hide from the backend what the cache and the access rules have seen.
 */
export function withoutNominated(fields: Fields): Fields {
  const options = fields.join(CONNECTION);
  if (options === undefined || options === 'keep-alive' || USUAL_OPTIONS.test(options)) return fields;
  const rest = fields.clone();
  for (const option of new Set(options.split(',').map((each) => each.trim()))) {
    if (!USUAL_OPTIONS.test(option)) rest.remove(new FieldName(option));
  }
  return rest;
}
