/** A FastCGI reply: CGI output and an error stream, in records. */
import { sliceBytes } from '../http1/head.ts';
import { CgiReplyDecoder, type CgiReplyRules } from './cgi-reply.ts';
import { RecordDecoder, type RecordReceiver, RecordType } from './fastcgi-records.ts';
import { CLOSED_EARLY, type ReplyDecoder, type ReplyListener } from './reply.ts';

export interface FastcgiReplyRules extends CgiReplyRules {
  keepsConnection: boolean;
  /** `fastcgi_catch_stderr`. */
  caught: readonly string[];
}

export class FastcgiReplyDecoder implements ReplyDecoder, RecordReceiver {
  private readonly records = new RecordDecoder();
  private readonly output: CgiReplyDecoder;
  /** Of the current record alone. */
  private stderr = '';
  private outputEnded = false;
  private requestEnded = false;
  private fed = 0;
  /** Where in the whole reply the first byte of the current buffer would be. */
  private origin = 0;
  private outputBytes = 0;
  /** Record headers, padding and stderr before the latest output. */
  private otherBytes = 0;

  constructor(
    private readonly listener: ReplyListener,
    private readonly rules: FastcgiReplyRules,
    method: string,
  ) {
    this.output = new CgiReplyDecoder(listener, rules, method);
  }

  get headBytes(): number {
    return this.output.headBytes + this.otherBytes;
  }

  feed(bytes: Buffer, start: number, end: number): void {
    if (this.output.done) return;
    this.origin = this.fed - start;
    this.fed += end - start;
    const at = this.records.feed(bytes, start, end, this);
    if (this.records.fault !== null) this.refuse(this.records.fault);
    // Bytes beyond the reply would be taken for the next one.
    else if (this.requestEnded) this.output.finish(this.rules.keepsConnection && at === end);
  }

  /** A program that died must not look like one that finished. */
  close(): void {
    if (this.outputEnded || this.output.lengthReached) this.output.finish(false);
    else this.output.fail('error', CLOSED_EARLY);
  }

  onContent(type: RecordType, bytes: Buffer, start: number, end: number): void {
    if (type === RecordType.Stdout && !this.outputEnded) {
      this.otherBytes = this.origin + start - this.outputBytes;
      this.outputBytes += end - start;
      this.output.feed(bytes, start, end);
    } else if (type === RecordType.Stderr) this.stderr += sliceBytes(bytes, start, end);
  }

  onRecord(type: RecordType, length: number): boolean {
    if (type === RecordType.Stderr) this.reportStderr();
    else if (type === RecordType.EndRequest) this.requestEnded = true;
    else if (type !== RecordType.Stdout) this.refuse(`unexpected FastCGI record: ${type}`);
    else if (length === 0) this.outputEnded = true;
    if ((this.requestEnded || this.outputEnded) && !this.output.hasHead) {
      this.output.fail('invalid_header', 'upstream prematurely closed FastCGI stdout');
    }
    return !this.requestEnded && !this.output.done;
  }

  private reportStderr(): void {
    const text = this.stderr;
    this.stderr = '';
    if (text === '' || this.output.done) return;
    this.listener.onRemark('error', `FastCGI sent in stderr: "${text.trimEnd()}"`);
    const caught = this.output.hasHead ? undefined : this.rules.caught.find((wanted) => text.includes(wanted));
    if (caught !== undefined) this.refuse(`"${caught}" in stderr`);
  }

  private refuse(what: string): void {
    this.output.fail('invalid_header', `upstream sent ${what}`);
  }
}
