/** Finds the row for a statement, and explains the statements that have none. */
import { type Context, type Directive, INFO, type Section } from './directive.ts';
import { MODULES } from './modules.ts';
import { Invalid, suggestName } from './problems.ts';

export const DIRECTIVES: readonly Directive[] = MODULES.flatMap((module) => Object.values(module));

const byName = new Map<string, Directive[]>();
for (const directive of DIRECTIVES) byName.set(directive.name, [...(byName.get(directive.name) ?? []), directive]);

const refusals = DIRECTIVES.filter((directive) => directive.kind === 'refused').map((directive) => ({
  pattern: new RegExp(`^${directive.name.replaceAll('*', '.*')}$`),
  why: directive.help,
}));

export function isDirectiveName(word: string): boolean {
  return byName.has(word);
}

export function findDirective(name: string, context: Context): Directive {
  const rows = byName.get(name) ?? [];
  const found = rows.find((directive) => directive.contexts.includes(context));
  if (found) return found;

  const contexts = rows.flatMap((directive) => directive.contexts);
  if (contexts.length > 0) {
    throw new Invalid(`"${name}" directive is not allowed here`, `it belongs in: ${contexts.join(', ')}`);
  }
  const refusal = refusals.find(({ pattern }) => pattern.test(name));
  if (refusal) throw new Invalid(`"${name}" directive is not supported`, refusal.why);
  if (/[^\x21-\x7e]/.test(name)) {
    throw new Invalid(`unknown directive "${name}"`, 'it holds an invisible or non-ASCII character: type it anew');
  }
  const here = DIRECTIVES.filter((directive) => directive.contexts.includes(context)).map((row) => row.name);
  const suggestion = suggestName(name, [...here, 'include']) ?? 'docs/directives.md lists the known directives';
  throw new Invalid(`unknown directive "${name}"`, suggestion);
}

/** Why a built-in variable never has the value that it has in nginx. Undefined for any other. */
export function whyMissing(section: Section, variable: string): string | undefined {
  const module = MODULES.find((each) => each[INFO].missingVariables?.includes(variable));
  return module?.[INFO].variables?.[section]?.[variable];
}

/** Names of the built-in variables. One that ends in "_" is a prefix. */
export function builtinVariables(section: Section): string[] {
  return MODULES.flatMap((module) => Object.keys(module[INFO].variables?.[section] ?? {}));
}
