/** Reads `htpasswd` files. Names and hashes are byte strings. */
import { isUtf8 } from 'node:buffer';
import { decodeUserFile } from './bytes.ts';

export const MAX_PASSWORD_FILE_BYTES = 16 * 1024 * 1024;

const FORMS = {
  plain: /^\{PLAIN\}/,
  sha: /^\{SHA\}[A-Za-z0-9+/]{27}=?$/,
  ssha: /^\{SSHA\}[A-Za-z0-9+/]{27,}={0,2}$/,
  md5: /^\$(apr1|1)\$[^$]{0,8}\$[./A-Za-z0-9]{22}$/,
  bcrypt: /^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$/,
  shaCrypt: /^\$[56]\$(rounds=[1-9]\d{3,8}\$)?[^$]{0,16}\$([./A-Za-z0-9]{43}){1,2}$/,
  des: /^[./A-Za-z0-9]{13}$/,
};

export type Scheme = keyof typeof FORMS;

export interface PasswordHash {
  /** Null if no password can match. */
  scheme: Scheme | null;
  text: string;
}

interface PasswordFault {
  line: number;
  message: string;
  /** False for a line that nginx takes the same way, and that keeps only its own user out. */
  fatal: boolean;
}

export interface PasswordFile {
  users: Map<string, PasswordHash>;
  faults: PasswordFault[];
}

const KNOWN_ID = /^\$(apr1|1|2[aby]|5|6)\$/;
const LOCKED = /^[!*]/;

function faultOf(user: string, hash: string): Omit<PasswordFault, 'line'> {
  const unsupported = /^\$\w+\$/.test(hash) && !KNOWN_ID.test(hash);
  const message = `the password hash of "${user}" is ${unsupported ? 'of an unsupported kind' : 'not valid'}`;
  return { message, fatal: unsupported };
}

/** What is taken byte for byte, but is more likely an editor's doing than meant. */
function doubtAbout(user: string, hash: string): string | null {
  if (!isUtf8(Buffer.from(`${user}:${hash}`, 'latin1'))) return 'a line is not in UTF-8, which browsers send';
  return /[ \t]$/.test(hash) ? `the password of "${user}" ends in a space` : null;
}

/** Of two lines for one user, the first counts. No message quotes a line, which might be a password. */
export function parsePasswordFile(file: Buffer): PasswordFile {
  const users = new Map<string, PasswordHash>();
  const faults: PasswordFault[] = [];
  for (const [index, line] of decodeUserFile(file).split('\n').entries()) {
    if (/^[ \t]*(#|$)/.test(line)) continue;
    const [user, field] = line.split(':');
    if (field === undefined) faults.push({ line: index + 1, message: 'a line is not NAME:HASH', fatal: false });
    if (field === undefined || users.has(user)) continue;
    const text = FORMS.plain.test(field) ? field : field.trim();
    const scheme = (Object.keys(FORMS) as Scheme[]).find((each) => FORMS[each].test(text)) ?? null;
    if (scheme === null && !LOCKED.test(text)) faults.push({ line: index + 1, ...faultOf(user, text) });
    const doubt = doubtAbout(user, text);
    if (doubt !== null) faults.push({ line: index + 1, message: doubt, fatal: false });
    users.set(user, { scheme, text });
  }
  return { users, faults };
}
