/** What takes the connections of a plan: its compiled `http` and `stream` blocks. */
import type { Section } from '@evenkeel/core/config/directive';
import { sectionScope } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Runtime } from '../thread/runtime.ts';
import type { Client } from './client.ts';

export interface SectionRuntime {
  accept(client: Client): void;
}

export type SectionCompilers = Record<Section, (runtime: Runtime, scope: Scope) => SectionRuntime>;

const compiled = new WeakMap<Runtime, Partial<Record<Section, SectionRuntime>>>();

export function compileSections(runtime: Runtime, compilers: SectionCompilers): void {
  const sections: Partial<Record<Section, SectionRuntime>> = {};
  for (const section of ['http', 'stream'] as const) {
    const scope = sectionScope(runtime.plan, section);
    if (scope) sections[section] = compilers[section](runtime, scope);
  }
  compiled.set(runtime, sections);
}

export function sectionOf(runtime: Runtime, section: Section): SectionRuntime | undefined {
  return compiled.get(runtime)?.[section];
}
