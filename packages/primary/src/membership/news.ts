import { formatAddress } from '@evenkeel/core/address';
import type { RosterEntry } from './roster.ts';

const MAX_LOGGED_ADDRESSES = 10;

function listAddresses(entries: RosterEntry[], verb: string): string[] {
  if (entries.length === 0) return [];
  if (entries.length > MAX_LOGGED_ADDRESSES) return [`${entries.length} addresses ${verb}`];
  return [`${entries.map(({ address }) => formatAddress(address)).join(', ')} ${verb}`];
}

/** For the log. Empty if there are none. */
export function describeNews(added: RosterEntry[], changed: RosterEntry[], gone: RosterEntry[]): string {
  return [listAddresses(added, 'added'), listAddresses(changed, 'changed'), listAddresses(gone, 'removed')]
    .flat()
    .join('; ');
}
