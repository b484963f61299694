import { formatAddress } from '@evenkeel/core/address';
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import type { NameEntry } from './named-servers.ts';
import { matchByAddress, type Roster, type RosterEntry, type Wanted, wantedByFile } from './roster.ts';

const MAX_LOGGED_CHANGES = 20;

function droppedNames(roster: Roster, wanted: NameEntry[]): string[] {
  const present = [...roster.names.values()];
  const added = present.filter(({ id, line }) => line === null && !wanted.some((name) => name.id === id));
  const altered = roster.plan.servers.flatMap(({ name, resolve, params }, line) => {
    if (!resolve) return [];
    const now = present.find((entry) => entry.line === line);
    if (!now) return wanted.some((entry) => entry.name === name) ? `${name} removed` : [];
    return JSON.stringify(now.params) === JSON.stringify(params) ? [] : `${name} changed`;
  });
  return [...added.map(({ name }) => `${name} added`), ...altered];
}

/** Says which run-time changes are lost as the file's `wanted` servers replace the roster's. */
export function logDroppedChanges(
  roster: Roster,
  names: NameEntry[],
  wanted: Wanted[],
  matches: (RosterEntry | undefined)[],
  log: ErrorLog,
): void {
  const own = [...roster.members.values()].filter(({ parent }) => parent === null);
  const original = wantedByFile(roster.plan);
  const present = matchByAddress(own, original);
  const [fromFile, kept] = [new Set(present), new Set(matches)];
  const stillWanted = new Set(wanted.map(({ address }) => formatAddress(address)));
  const dropped = [
    ...own
      .filter((entry) => !fromFile.has(entry) && !kept.has(entry))
      .map(({ address }) => `${formatAddress(address)} added`),
    ...original.flatMap(({ address, params }, index) => {
      const label = formatAddress(address);
      const now = present[index];
      if (!now) return stillWanted.has(label) ? `${label} removed` : [];
      return JSON.stringify(now.params) === JSON.stringify(params) ? [] : `${label} changed`;
    }),
    ...droppedNames(roster, names),
  ];
  if (dropped.length === 0) return;
  const more = dropped.length > MAX_LOGGED_CHANGES ? ` and ${dropped.length - MAX_LOGGED_CHANGES} more` : '';
  const list = dropped.slice(0, MAX_LOGGED_CHANGES).join(', ') + more;
  log.write('warn', `upstream "${roster.name}" changed in the file, so its run-time changes are dropped: ${list}`);
}
