/** nginx's syntax: words, quotes, comments and blocks. It knows no directive. */
import type { Origin, Problem } from './problems.ts';

export interface Statement {
  /** Byte strings, with quotes and escapes resolved. */
  words: string[];
  origin: Origin;
  /** The line of what ends its words. */
  lastLine: number;
  /** Null when the statement ends in a semicolon. */
  children: Statement[] | null;
  /** Only in a table. It stands for many faultless statements, which `unfold` reads. It has the words of none. */
  fold?: { source: string; at: number; lineStart: number };
}

export const MAX_BLOCK_DEPTH = 64;
export const MAX_SYNTAX_FAULTS = 100;
/** A word costs some hundred bytes however short it is, so a limit on a file's size does not bound memory. */
export const MAX_WORDS = 4_000_000;

/** What the files of one configuration may still use. */
export interface ReadBudget {
  words: number;
}

// Each pattern takes one piece of a word: a regex that repeats a group overflows V8's stack on a long one.
// A "}" or "#" inside a word is part of it, and so is the "{" of "${name}".
const BARE_WORD = /[^ \t\r\n;{\\$]+|\\[\s\S]?|\$\{?/y;
const QUOTED_WORD: Record<string, RegExp> = { '"': /[^"\\]+|\\[\s\S]?/y, "'": /[^'\\]+|\\[\s\S]?/y };
const ESCAPES: Record<string, string> = { t: '\t', r: '\r', n: '\n' };
// nginx takes a foreign language's code in these blocks, which need not follow its syntax.
const FOREIGN_BLOCK = /_by_lua_block$/;

/** Blocks that may have a million lines, which as statements would take ten times the memory of their file. */
export const TABLE_BLOCK = /^(?:map|geo)$/;
const FOLD_STATEMENTS = 128;
const PLAIN_WORD = String.raw`(?:[^ \t\r\n;{}\\"'#][^ \t\r\n;{\\]*|"[^"\\]*")`;
const PLAIN_GAP = String.raw`[ \t\r\n]*(?:#[^\n]*\n[ \t\r\n]*){0,8}`;
const FOLD = new RegExp(
  `(?:${PLAIN_GAP}(?!"?include\\b)${PLAIN_WORD}[ \\t]+${PLAIN_WORD}[ \\t]*;){${FOLD_STATEMENTS}}`,
  'y',
);

const isSpace = (code: number): boolean => code === 32 || code === 10 || code === 9 || code === 13;
/** `;`, `{` and `}`. */
const isCloser = (code: number): boolean => code === 59 || code === 123 || code === 125;
/** Neither ends a word nor, like `$` and `\`, changes what the next byte means. */
const isOrdinary = (code: number): boolean => code > 36 && code !== 59 && code !== 92 && code !== 123;

function resolveEscapes(raw: string): string {
  return raw.includes('\\') ? raw.replace(/\\(["'\\trn])/g, (_, escaped) => ESCAPES[escaped] ?? escaped) : raw;
}

class Reader {
  private at = 0;
  private line = 1;
  private lineStart = 0;
  private origin: Origin | null = null;
  private faults = 0;

  constructor(
    private readonly source: string,
    private readonly file: string,
    private readonly problems: Problem[],
    private readonly allowance: ReadBudget,
  ) {}

  /** Reads statements up to the "}" of `opener`, or to the end of the file without one. */
  block(opener: Statement | null, depth: number, isTable: boolean): Statement[] {
    const statements: Statement[] = [];
    for (let untilFold = 0; ; untilFold--) {
      // After a miss, the statements that the search has passed over are read one by one.
      if (isTable && untilFold <= 0) {
        for (let fold = this.fold(); fold !== null; fold = this.fold()) statements.push(fold);
        untilFold = FOLD_STATEMENTS;
      }
      const statement = this.words();
      const closer = this.source[this.at++];
      if (this.allowance.words < 0) return [];
      if (closer === undefined || closer === '}') {
        const what = closer ? '"}"' : 'end of file';
        if (statement.words.length > 0) {
          this.report(`unexpected ${what}, expecting ";"`, statement.origin, 'end the directive with ";"');
        }
        if (!closer && opener) {
          this.report('unexpected end of file, expecting "}"', opener.origin, 'close this block with "}"');
        }
        if (!closer || opener) return statements;
        this.report('unexpected "}"', this.here(), 'no block is open here: remove it');
        continue;
      }
      if (closer === '{') statement.children = this.children(statement, depth + 1);
      if (statement.words.length > 0) statements.push(statement);
      else this.report(`unexpected "${closer}"`, statement.origin, 'a directive name must come before it');
    }
  }

  unfold({ origin, fold }: Required<Statement>): Statement[] {
    this.at = fold.at;
    this.lineStart = fold.lineStart;
    this.line = origin.line;
    this.origin = origin;
    const statements: Statement[] = [];
    for (; statements.length < FOLD_STATEMENTS; this.at++) statements.push(this.words());
    return statements;
  }

  private fold(): Statement | null {
    const { source, at, lineStart } = this;
    FOLD.lastIndex = at;
    if (this.allowance.words < 2 * FOLD_STATEMENTS || !FOLD.test(source)) return null;
    this.allowance.words -= 2 * FOLD_STATEMENTS;
    const origin = this.here();
    this.advance(FOLD.lastIndex);
    return { words: [''], origin, lastLine: this.line, children: null, fold: { source, at, lineStart } };
  }

  private children(opener: Statement, depth: number): Statement[] {
    if (depth > MAX_BLOCK_DEPTH) {
      this.report(`blocks are nested more than ${MAX_BLOCK_DEPTH} deep`, opener.origin, 'flatten them');
    } else if (!FOREIGN_BLOCK.test(opener.words[0] ?? '')) {
      return this.block(opener, depth, TABLE_BLOCK.test(opener.words[0] ?? ''));
    }
    let end = this.at;
    for (let open = 1; open > 0 && end < this.source.length; end++) {
      if (this.source[end] === '{') open++;
      else if (this.source[end] === '}') open--;
    }
    this.advance(end);
    return [];
  }

  private words(): Statement {
    this.skipGap();
    const origin = this.here();
    const words: string[] = [];
    while (this.at < this.source.length && !isCloser(this.source.charCodeAt(this.at))) {
      if (this.allowance.words-- === 0) {
        this.report(`there are more than ${MAX_WORDS} words`, this.here(), 'keep large tables in a keyval zone');
      }
      if (this.allowance.words < 0) break;
      words.push(this.word());
      this.skipGap();
    }
    // The copy has no room to grow, which is most of a short list's size.
    return { words: words.slice(), origin, lastLine: this.line, children: null };
  }

  private word(): string {
    const quote = this.source[this.at];
    if (quote !== '"' && quote !== "'") return this.bareWord();
    const quoted = QUOTED_WORD[quote];
    const origin = this.here();
    this.at++;
    const raw = this.take(quoted);
    if (this.at === this.source.length) {
      this.report('unexpected end of file in a quoted string', origin, `close it with ${quote}`);
      return '';
    }
    this.at++;
    const next = this.source[this.at];
    if (next !== undefined && !' \t\r\n;{)'.includes(next)) {
      this.report(`unexpected "${next}"`, this.here(), 'a space or ";" must follow a closing quote');
    }
    return resolveEscapes(raw);
  }

  private bareWord(): string {
    const { source, at } = this;
    let end = at;
    while (end < source.length && isOrdinary(source.charCodeAt(end))) end++;
    const next = source.charCodeAt(end);
    if (!isSpace(next) && next !== 59) return resolveEscapes(this.take(BARE_WORD));
    this.at = end;
    return source.slice(at, end);
  }

  private skipGap(): void {
    const { source } = this;
    let end = this.at;
    while (end < source.length) {
      const code = source.charCodeAt(end);
      if (isSpace(code)) end++;
      else if (code === 35) end = source.indexOf('\n', end) + 1 || source.length;
      else break;
    }
    this.advance(end);
  }

  /** Takes as many pieces as follow each other. */
  private take(piece: RegExp): string {
    const start = this.at;
    piece.lastIndex = start;
    while (piece.test(this.source)) this.advance(piece.lastIndex);
    return this.source.slice(start, this.at);
  }

  private advance(to: number): void {
    while (this.at < to) {
      if (this.source.charCodeAt(this.at++) !== 10) continue;
      this.line++;
      this.lineStart = this.at;
    }
  }

  private here(): Origin {
    if (this.origin?.line !== this.line) {
      const end = this.source.indexOf('\n', this.lineStart);
      const text = this.source.slice(this.lineStart, end < 0 ? undefined : end);
      this.origin = { file: this.file, line: this.line, text };
    }
    return this.origin;
  }

  private report(message: string, origin: Origin, suggestion: string): void {
    if (this.faults < MAX_SYNTAX_FAULTS) this.problems.push({ level: 'emerg', message, origin, suggestion });
    if (this.faults++ !== MAX_SYNTAX_FAULTS) return;
    this.problems.push({ level: 'emerg', message: 'too many faults: the rest of the file is not read', origin });
    this.at = this.source.length;
  }
}

/** Parses one file. Faults go to `problems`, and reading goes on so that one run finds them all. */
export function parseStatements(
  source: string,
  file: string,
  problems: Problem[],
  allowance: ReadBudget = { words: MAX_WORDS },
  isTable = false,
): Statement[] {
  return new Reader(source, file, problems, allowance).block(null, 0, isTable);
}

/** The statements that one with a `fold` stands for. */
export function unfold(statement: Required<Statement>): Statement[] {
  return new Reader(statement.fold.source, statement.origin.file, [], { words: MAX_WORDS }).unfold(statement);
}
