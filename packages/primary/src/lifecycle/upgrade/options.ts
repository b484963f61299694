/**
 * The options of a relayed request: what the old process's configuration says of the location that got it. They are
 * values of the plan, which changes from release to release, so they travel in a form of their own.
 */
import type { ApiOptions, StatusOptions } from '@evenkeel/core/config/directives/api';
import type { DashboardSource } from '@evenkeel/core/config/directives/dashboard';
import type { CheckStatusFormat, UstatsOptions } from '@evenkeel/core/config/directives/pages';
import type { CommandOptions } from '@evenkeel/core/config/directives/supervisord';
import type { SavedOptions } from './format.ts';

interface Translation<Own, Saved> {
  save(options: Own): Saved;
  restore(options: Saved): Own;
}

/** For options whose two forms agree. `copy` stops compiling once they differ, and the row then needs both directions. */
function alike<Own, Saved>(copy: (options: Own | Saved) => Own & Saved): Translation<Own, Saved> {
  return { save: copy, restore: copy };
}

/** For a handler that reads no options. */
function unread<const Saved>(placeholder: Saved): Translation<unknown, Saved> {
  return { save: () => placeholder, restore: () => undefined };
}

const COMMAND = alike<CommandOptions, SavedOptions['supervisord_start']>(({ upstream }) => ({ upstream }));

const TRANSLATIONS: { [Handler in keyof SavedOptions]: Translation<unknown, SavedOptions[Handler]> } = {
  api: alike<ApiOptions, SavedOptions['api']>(({ write }) => ({ write })),
  check_status: alike<CheckStatusFormat, SavedOptions['check_status']>((format) => format),
  dashboard: alike<DashboardSource, SavedOptions['dashboard']>(({ kind, path, write }) => ({ kind, path, write })),
  metrics: unread(true),
  status: alike<StatusOptions, SavedOptions['status']>(({ callback }) => ({ callback })),
  stub_status: unread(null),
  supervisord_start: COMMAND,
  supervisord_stop: COMMAND,
  upstream_conf: unread(undefined),
  ustats: alike<UstatsOptions, SavedOptions['ustats']>(({ anyQueryIsJson, refreshMs, width, height }) => ({
    anyQueryIsJson,
    refreshMs,
    width,
    height,
  })),
};

function translationOf(handler: string): Translation<unknown, unknown> {
  if (!Object.hasOwn(TRANSLATIONS, handler)) throw new Error(`an upgrade cannot pass on requests for "${handler}"`);
  return TRANSLATIONS[handler as keyof SavedOptions];
}

export function saveOptions(handler: string, options: unknown): unknown {
  return translationOf(handler).save(options);
}

export function restoreOptions(handler: string, options: unknown): unknown {
  return translationOf(handler).restore(options);
}
