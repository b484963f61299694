import { suggestName } from '../config/problems.ts';
import type { Site } from '../config/site.ts';
import { RECORD_NAMES, recordReader } from '../proxy-records.ts';

export const RECORD_PREFIX = 'proxy_protocol_tlv_';

/** Any word may follow most prefixes. After this one, an unknown word would leave a rule with nothing to judge. */
export function warnOfUnknownRecord(name: string, site: Site): void {
  if (recordReader(name.slice(RECORD_PREFIX.length)) !== null) return;
  const known = RECORD_NAMES.map((record) => RECORD_PREFIX + record);
  site.warn(
    `"$${name}" names no record of a PROXY header, and is always empty`,
    suggestName(name, known, '$') ?? `give the type in hex, as in $${RECORD_PREFIX}0xe0`,
  );
}
