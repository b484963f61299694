/**
 * nginx opens TLS files and reads cipher lists only where it sets up TLS, so a shared snippet may name what a host lacks.
 * Such a fault is an error as soon as anything in the section uses that family of directives, and else a warning.
 */
import type { Arguments } from './directive.ts';
import { Invalid } from './problems.ts';
import type { Site } from './site.ts';

interface Family {
  used: boolean;
  faults: { site: Site; error: Invalid }[];
}

const families = (): Map<string, Family> => new Map();

/** `name` is that of any directive of the family, such as `proxy_ssl_crl`. */
function familyOf(site: Site, name: string): Family {
  const key = `${site.section} ${name.replace(/ssl_.*/, '')}`;
  const family = site.state(families).get(key) ?? { used: false, faults: [] };
  site.state(families).set(key, family);
  return family;
}

/** A faulty line gives no value, which nothing then reads. */
export function onceUsed<T>(args: Arguments<T>): Arguments<T> {
  const parse = (words: string[], site: Site): T => {
    try {
      return args.parse(words, site);
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      const family = familyOf(site, site.name);
      family.faults.push({ site, error });
      const warn = (): unknown => family.used || site.warn(error.message, 'it will be an error once TLS is turned on');
      // Uses are found by the first round of checks.
      site.later(() => site.later(warn));
      return undefined as T;
    }
  };
  return { ...args, parse };
}

/** To be called once all is read. */
export function useTls(site: Site, name: string): void {
  const family = familyOf(site, name);
  family.used = true;
  for (const fault of family.faults.splice(0)) {
    fault.site.later(() => {
      throw fault.error;
    });
  }
}
