/** What takes the connections of a plan: its compiled `http` and `stream` blocks. */

import { Carried } from '@evenkeel/core/carried';
import type { Section } from '@evenkeel/core/config/directive';
import { sectionScope } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Work } from '@evenkeel/core/slices';
import { warmRegExp } from '@evenkeel/core/variables/regexps';
import type { Runtime } from '../thread/runtime.ts';
import type { Client } from './client.ts';

export interface SectionRuntime {
  /** Does, before the plan is in force, whatever would take too long for a request to do. */
  prepare(): Work;
  accept(client: Client): void;
}

export type SectionCompilers = Record<Section, (runtime: Runtime, scope: Scope) => SectionRuntime>;

const compiled = new WeakMap<Runtime, Partial<Record<Section, SectionRuntime>>>();

export function* compileSections(runtime: Runtime, compilers: SectionCompilers): Work {
  Carried.beginPlan();
  for (const regex of runtime.plan.regexes) yield void warmRegExp(regex);
  const sections: Partial<Record<Section, SectionRuntime>> = {};
  for (const section of ['http', 'stream'] as const) {
    const scope = sectionScope(runtime.plan, section);
    if (!scope) continue;
    sections[section] = compilers[section](runtime, scope);
    yield* sections[section].prepare();
  }
  compiled.set(runtime, sections);
}

export function sectionOf(runtime: Runtime, section: Section): SectionRuntime | undefined {
  return compiled.get(runtime)?.[section];
}
