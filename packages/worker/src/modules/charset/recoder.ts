/** Recodes bodies by `charset_map`. All text here is byte strings. */
import { isUtf8 } from 'node:buffer';
import { type CharsetMap, UTF8 } from '@evenkeel/core/config/directives/charset';
import { BodyFilter } from '../../http/contracts.ts';
import { writeText } from '../../http/new-body.ts';

/** One direction of a map. */
export interface Recoding {
  readonly from: string;
  readonly to: string;
  readonly characters: ReadonlyMap<string, string>;
}

const ANY_BYTE = /./gs;
/** A character beyond ASCII, or as much of one as there is. It never takes an ASCII byte, which may be markup. */
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]?|[\xe0-\xef][\x80-\xbf]{0,2}|[\xf0-\xf7][\x80-\xbf]{0,3}|[\x80-\xff]/g;
const UNFINISHED_UTF8 = /(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]?|[\xf0-\xf7][\x80-\xbf]{0,2})$/;

export function recodingsOf({ from, to, pairs }: CharsetMap): Recoding[] {
  return [
    { from, to, characters: new Map(pairs) },
    { from: to, to: from, characters: new Map(pairs.map(([one, other]) => [other, one])) },
  ];
}

function entityOf(sequence: string): string {
  const bytes = Buffer.from(sequence, 'latin1');
  return isUtf8(bytes) ? `&#${bytes.toString().codePointAt(0)};` : '?';
}

export class Recoder extends BodyFilter {
  /** The start of a character whose end is in the next write: at most three bytes. */
  private held = '';

  constructor(private readonly recoding: Recoding) {
    super();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    const { from, characters } = this.recoding;
    const text = this.held + bytes.toString('latin1', start, end);
    if (from !== UTF8) {
      return writeText(
        this.next,
        text.replace(ANY_BYTE, (byte) => characters.get(byte) ?? (byte < '\x80' ? byte : '?')),
      );
    }
    this.held = UNFINISHED_UTF8.exec(text.slice(-3))?.[0] ?? '';
    const whole = text.slice(0, text.length - this.held.length);
    return writeText(
      this.next,
      whole.replace(UTF8_SEQUENCE, (found) => characters.get(found) ?? entityOf(found)),
    );
  }

  override end(): void {
    if (this.held !== '') writeText(this.next, '?');
    this.next.end();
  }
}
