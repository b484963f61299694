import type { GatewayDirectives, IgnorableField, RetryCause } from '@evenkeel/core/config/directives/gateway';
import { proxy } from '@evenkeel/core/config/directives/proxy';
import { FieldSet } from '@evenkeel/core/http1/fields';
import type { HeadLimits } from '@evenkeel/core/http1/head';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import type { ConnectOptions } from '../../io/network.ts';
import type { BackendTls } from '../../tls/backend.ts';
import { compileConnectOptions } from '../../upstream/bind.ts';
import type { Exchange } from '../exchange.ts';
import type { Location } from '../location.ts';

/** These describe the connection to the backend, not the reply. */
const HOP_BY_HOP = ['Connection', 'Keep-Alive', 'Proxy-Connection', 'Transfer-Encoding', 'Content-Length'];

const HIDDEN_FROM_HTTP = ['Date', 'Server', 'X-Pad'];

const X_ACCEL = ['X-Accel-Expires', 'X-Accel-Redirect', 'X-Accel-Limit-Rate', 'X-Accel-Buffering', 'X-Accel-Charset'];

/** What a location says about talking to backends, whichever protocol's directives say it. */
export class Gateway {
  readonly connectTimeout: number;
  readonly sendTimeout: number;
  readonly readTimeout: number;
  readonly retryOn: ReadonlySet<RetryCause>;
  readonly retryStatuses: readonly number[];
  readonly maxTries: number;
  readonly retryWindow: number;
  readonly ignoreClientAbort: boolean;
  readonly interceptErrors: boolean;
  readonly hidden: FieldSet;
  /** `proxy_pass_header` names the field, so Evenkeel adds none of its own even if the backend sends none. */
  passesDate: boolean;
  passesServer: boolean;
  readonly ignored: ReadonlySet<IgnorableField>;
  readonly passesFields: boolean;
  readonly passesBody: boolean;
  readonly forcesRanges: boolean;
  readonly limitRate: Evaluator<Exchange> | null;
  readonly connectOptions: (exchange: Exchange) => ConnectOptions;
  readonly buffersRequest: boolean;
  readonly buffersReply: boolean;
  readonly headLimits: HeadLimits;
  readonly memoryBytes: number;
  readonly maxTempFileBytes: number;
  readonly tempPath: string | undefined;
  /** The protocol sets it if a route may be secure. */
  tls: BackendTls<Exchange> | null = null;
  passesTrailers = false;
  /** False for a protocol whose errors are a bare status, so that the page is always Evenkeel's. */
  hasErrorPages = true;
  /** Whether a 103 goes to the client. */
  readonly passesHints: ((exchange: Exchange) => boolean) | null;
  /** Changes `exchange.reply` once it holds the backend's fields. */
  readonly replyRewriters: ((exchange: Exchange) => void)[] = [];

  constructor({ scope, variables }: Location, directives: GatewayDirectives, hiddenByDefault = HIDDEN_FROM_HTTP) {
    this.connectTimeout = scope.get(directives.connect_timeout);
    this.sendTimeout = scope.get(directives.send_timeout);
    this.readTimeout = scope.get(directives.read_timeout);
    const causes = scope.get(directives.next_upstream);
    this.retryOn = new Set(causes.includes('off') ? [] : causes);
    this.retryStatuses = [...this.retryOn]
      .filter((cause) => cause.startsWith('http_'))
      .map((cause) => Number(cause.slice(5)));
    this.maxTries = scope.get(directives.next_upstream_tries) || Infinity;
    this.retryWindow = scope.get(directives.next_upstream_timeout) || Infinity;
    this.ignoreClientAbort = scope.get(directives.ignore_client_abort);
    this.interceptErrors = scope.get(directives.intercept_errors);

    const passed = scope.get(directives.pass_header).map((name) => name.toLowerCase());
    const hidden = [...hiddenByDefault, ...X_ACCEL, ...scope.get(directives.hide_header)];
    this.hidden = new FieldSet([...HOP_BY_HOP, ...hidden.filter((name) => !passed.includes(name.toLowerCase()))]);
    this.passesDate = hiddenByDefault === HIDDEN_FROM_HTTP && passed.includes('date');
    this.passesServer = hiddenByDefault === HIDDEN_FROM_HTTP && passed.includes('server');

    this.ignored = new Set(scope.get(directives.ignore_headers).flat());
    const hints = scope.get(proxy.early_hints)?.map((value) => variables.compile(value));
    this.passesHints = hints ? (exchange) => hints.some((value) => !['', '0'].includes(value(exchange))) : null;
    this.passesFields = scope.get(directives.pass_request_headers);
    this.passesBody = scope.get(directives.pass_request_body);
    this.forcesRanges = scope.get(directives.force_ranges);
    const rate = scope.get(directives.limit_rate);
    this.limitRate = rate ? variables.compile(rate) : null;
    this.connectOptions = compileConnectOptions(
      scope.get(directives.bind),
      scope.get(directives.socket_keepalive),
      variables,
    );

    this.buffersRequest = scope.get(directives.request_buffering);
    this.buffersReply = scope.get(directives.buffering);
    const headBytes = scope.get(directives.buffer_size);
    const { count, size } = scope.get(directives.buffers);
    this.headLimits = { line: headBytes, total: headBytes, fields: headBytes };
    this.memoryBytes = count * size;
    this.maxTempFileBytes = scope.get(directives.max_temp_file_size);
    this.tempPath = scope.get(directives.temp_path);
  }
}
