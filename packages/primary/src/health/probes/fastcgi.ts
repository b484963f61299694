/** `check type=fastcgi`: one request, judged by the first record of the reply. */
import { check } from '@evenkeel/core/config/directives/check';
import type { StatusRange } from '@evenkeel/core/config/directives/match';
import type { Scope } from '@evenkeel/core/config/scope';
import {
  beginRequest,
  END_OF_STDIN,
  type Param,
  RecordDecoder,
  type RecordReceiver,
  RecordType,
} from '@evenkeel/core/gateways/fastcgi-records';
import { judgeStatus } from '../match.ts';
import { fail, type ProbeResult, pass, quoted } from '../probe.ts';
import type { Dialogue } from '../socket-probe.ts';

const DEFAULT_PARAMS: Param[] = [
  ['REQUEST_METHOD', 'GET'],
  ['REQUEST_URI', '/'],
  ['SCRIPT_FILENAME', 'index.php'],
];

function judgeRecord(type: RecordType, content: string, alive: readonly StatusRange[] | undefined): ProbeResult {
  if (type === RecordType.Stderr) return fail(`FastCGI error ${quoted(content)}`);
  if (type !== RecordType.Stdout || content === '') return fail('FastCGI reply has no output');
  const status = /^Status: *(\d{3})/im.exec(content.split(/\n\r?\n/, 1)[0])?.[1];
  return alive && status ? judgeStatus(Number(status), alive) : pass(`status ${status ?? 200}`);
}

export function fastcgiDialogue(upstream: Scope): Dialogue {
  const given = upstream.get(check.check_fastcgi_param).map(([name, value]): Param => [name, value]);
  const decoder = new RecordDecoder();
  let content = '';
  let outcome: ProbeResult | null = null;
  const receiver: RecordReceiver = {
    onContent(_type, bytes, start, end) {
      content += bytes.toString('latin1', start, end);
    },
    onRecord(type) {
      outcome = judgeRecord(type, content, upstream.get(check.check_http_expect_alive));
      return false;
    },
  };
  return {
    request: beginRequest(given.length > 0 ? given : DEFAULT_PARAMS, false) + END_OF_STDIN,
    onData(bytes) {
      decoder.feed(bytes, 0, bytes.length, receiver);
      return decoder.fault === null ? outcome : fail('reply is not FastCGI');
    },
  };
}
