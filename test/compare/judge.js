import { DIFFERENCES } from './differences.js';
import { normalize } from './normalize.js';
import { renderConfig, renderPlainly } from './render.js';

/** Every place where two values differ: `{ path, nginx, evenkeel }`. */
function mismatches(nginx, evenkeel, path = []) {
  const isObject = (value) => typeof value === 'object' && value !== null;
  if (!isObject(nginx) || !isObject(evenkeel)) return nginx === evenkeel ? [] : [{ path, nginx, evenkeel }];
  const keys = new Set([...Object.keys(nginx), ...Object.keys(evenkeel)]);
  return [...keys].flatMap((key) => mismatches(nginx[key], evenkeel[key], [...path, key]));
}

/** Failures with the same signature probably have the same cause. */
function signatureOf({ path, nginx, evenkeel }) {
  const place = path.filter((key) => !/^\d+$/.test(key)).join('.');
  return path.at(-1) === 'status' ? `${place} ${nginx} ${evenkeel}` : place.replace(/^backends\.\w+/, 'backends');
}

function judgeLoad(nginx, evenkeel, config) {
  if ((nginx === undefined) === (evenkeel === undefined)) return { listed: [] };
  const entry = DIFFERENCES.find(({ coversLoad }) => coversLoad?.({ nginx, evenkeel, config }));
  if (entry) return { listed: [entry.id] };
  const signature = `load ${nginx ? 'nginx' : 'evenkeel'} ${(nginx ?? evenkeel).replace(/ in \/.*|\d+/g, '')}`;
  return { listed: [], failure: { signature, mismatches: [{ path: ['refusal'], nginx, evenkeel }] } };
}

/**
 * Gives `agreed`, the number of visits that were compared and found equal; `listed`, the ids of the deliberate
 * differences that were met; and `failure` for the first difference that is not listed. If that follows visits
 * that an entry covers, which may have left the servers in different states, it gives their indexes as `suspects`.
 */
export function judge(testCase, { nginx, evenkeel }) {
  if (nginx.refusal || evenkeel.refusal) {
    // A refusal names a line of the text as it was written.
    return { agreed: 0, ...judgeLoad(nginx.refusal, evenkeel.refusal, renderConfig(testCase.config ?? {})) };
  }
  const config = renderPlainly(testCase.config ?? {});
  const verdict = { agreed: 0, listed: [], loaded: true };
  if (evenkeel.faults.length > 0) {
    const failure = { signature: 'fault', mismatches: [{ path: ['faults'], nginx: [], evenkeel: evenkeel.faults }] };
    return { ...verdict, failure };
  }
  if (nginx.faults.length > 0) return { ...verdict, listed: ['nginx-crashes'] };

  const earlier = [];
  const covered = [];
  for (const [index, seen] of nginx.visits.entries()) {
    if (!evenkeel.visits[index]) break;
    const context = {
      nginx: normalize(seen, nginx.host, testCase.visits[index]),
      evenkeel: normalize(evenkeel.visits[index], evenkeel.host, testCase.visits[index]),
      visit: testCase.visits[index],
      config,
      nginxLog: nginx.errorLog,
      errorLog: evenkeel.errorLog,
      earlier: [...earlier],
    };
    earlier.push(context);
    let found = mismatches(context.nginx, context.evenkeel);
    if (found.length > 0) {
      verdict.listed.push(...DIFFERENCES.filter(({ erase }) => erase?.(context)).map(({ id }) => id));
      found = mismatches(context.nginx, context.evenkeel);
    }
    if (found.length === 0) {
      verdict.agreed++;
      continue;
    }
    const entry = DIFFERENCES.find(({ covers }) => covers?.(context));
    if (entry) {
      verdict.listed.push(entry.id);
      covered.push(index);
      continue;
    }
    if (covered.length > 0) verdict.suspects = covered;
    else verdict.failure = { signature: signatureOf(found[0]), visit: index, mismatches: found };
    break;
  }
  return verdict;
}
