import { defineModule, HTTP, HTTP_IF, list, optional, setting } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';
import { flag, one } from '../values.ts';

function parseMirror(uri: string, site: Site): string {
  const earlier: readonly string[] = site.scope.has(mirror.mirror) ? site.scope.get(mirror.mirror) : [];
  if (earlier.length > 0 && [uri, ...earlier].includes('off')) {
    throw new Invalid('"mirror off" stands beside another "mirror"', 'keep one of them');
  }
  return uri;
}

function parsePostAction(target: string, site: Site): { target: string } {
  if (!/^[/@]/.test(target)) site.warn(`the post action "${target}" names no location`, 'write /URI or @NAME');
  return { target };
}

export const mirror = defineModule(
  { title: 'Requests that no client waits for' },
  {
    mirror: list<string>(
      HTTP,
      one('URI | off', parseMirror),
      'Sends a copy of each request there, and ignores its reply.',
    ),
    mirror_request_body: setting(HTTP, flag, 'on', 'The copy has the body, which is then always buffered first.'),
    post_action: optional(
      HTTP_IF,
      one('URI | @NAME', parsePostAction),
      'Repeats each request there once it has ended, and ignores the reply.',
    ),
  },
);
