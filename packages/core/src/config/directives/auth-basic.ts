import { toBytes } from '../../bytes.ts';
import { MAX_PASSWORD_FILE_BYTES, parsePasswordFile } from '../../password-file.ts';
import { constantOf, parseTemplate, type Template } from '../../variables/template.ts';
import { type Context, defineModule, HTTP, optional, setting } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';
import { one, template } from '../values.ts';

export interface UserFile {
  /** Where a relative name starts. */
  directory: string;
  name: Template;
}

const CONTEXTS: Context[] = [...HTTP, 'limit_except'];
const HOW_TO_FIX = 'write the line anew with "htpasswd -B"';

const checkedFiles = (): Set<string> => new Set();

function checkFile(path: string, site: Site): void {
  const checked = site.state(checkedFiles);
  if (site.offline || checked.has(path)) return;
  checked.add(path);
  const content = site.readFile(path, 'optional');
  const shown = toBytes(path);
  if (content === null) return site.warn(`"${shown}" does not exist`, 'every login gets 403 until it does');
  if (content.length > MAX_PASSWORD_FILE_BYTES) {
    throw new Invalid(`"${shown}" is larger than ${MAX_PASSWORD_FILE_BYTES >> 20} MiB`, 'use "auth_request"');
  }
  const { faults } = parsePasswordFile(content);
  const fault = faults.find(({ fatal }) => fatal) ?? faults[0];
  if (fault === undefined) return;
  const others = faults.length > 1 ? ` and ${faults.length - 1} more` : '';
  const message = `${fault.message} (${shown}:${fault.line}${others})`;
  if (fault.fatal) throw new Invalid(message, HOW_TO_FIX);
  site.warn(message, `that user may be unable to log in: ${HOW_TO_FIX}`);
}

function parseUserFile(word: string, site: Site): UserFile {
  const name = parseTemplate(word, site);
  if (constantOf(name) !== undefined) checkFile(site.configPath(word), site);
  return { directory: site.configPath('.'), name };
}

export const authBasic = defineModule(
  { title: 'Access by password' },
  {
    auth_basic: setting(
      CONTEXTS,
      { ...template, syntax: 'REALM | off' },
      'off',
      'Asks for a name and a password, where `auth_basic_user_file` is set too.',
    ),
    auth_basic_user_file: optional(
      CONTEXTS,
      one('PATH', parseUserFile),
      'Lines of `NAME:HASH`: bcrypt, apr1, MD5-crypt, SHA-crypt, DES, `{SHA}`, `{SSHA}` or `{PLAIN}`. ' +
        'An edit needs no reload.',
    ),
  },
);
