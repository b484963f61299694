/**
 * The one list of deliberate differences from nginx, gathered from differences/. `npm run docs` writes it into
 * docs/compatibility.md. An entry has `id`, `difference` and `reason`, and then any of these. Each is given
 * `{ nginx, evenkeel, visit, config, errorLog, nginxLog, earlier }`, where `config` is the configuration's text, the
 * logs are what Evenkeel and nginx logged in the whole case, and `earlier` is the same for each visit before. It returns
 * true if it applied.
 *
 * - `erase`: removes just this difference from the two observations of a visit. All else is still compared.
 * - `covers`: for a difference that changes the whole visit. Since the two servers may be in different states after it,
 *   a later difference counts only if it stays when the case is run without this visit.
 * - `coversLoad`: `nginx` and `evenkeel` are each the reason for refusing the configuration, or undefined.
 */
import { modulesIn } from './folder.js';

/** Each file exports a `title` and its `differences`. */
export const AREAS = [...(await modulesIn('differences')).values()];

export const DIFFERENCES = AREAS.flatMap((area) => area.differences);
