import type { SyslogTarget } from '../../log/syslog.ts';
import { builtinTemplate, constantOf, parseTemplate, type Template } from '../../variables/template.ts';
import { defineModule, HTTP, HTTP_IF, list, STREAM, setting, tuning } from '../directive.ts';
import { Invalid, suggestName } from '../problems.ts';
import type { Site } from '../site.ts';
import { flag, parseChoice, parseInteger, parseParameters, parseSize, parseTime, words } from '../values.ts';
import { addLogFile } from './error-log.ts';
import { parseSyslog } from './syslog.ts';

export interface LogFormat {
  name: string;
  escape: 'default' | 'json' | 'none';
  template: Template;
}

export interface AccessLogPlan {
  to: { path: string } | { syslog: SyslogTarget } | { computed: Template };
  format: LogFormat;
  condition: Template | null;
}

const COMBINED: LogFormat = {
  name: 'combined',
  escape: 'default',
  template: builtinTemplate(
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"',
  ),
};

function formatsOf(site: Site): readonly LogFormat[] {
  return [...(site.section === 'http' ? [COMBINED] : []), ...site.scope.get(accessLog.log_format)];
}

function parseLogFormat([name, ...pieces]: string[], site: Site): LogFormat {
  if (formatsOf(site).some((format) => format.name === name)) {
    throw new Invalid(`duplicate "log_format" name "${name}"`, 'give each format its own name');
  }
  const style = pieces[0].startsWith('escape=') ? (pieces.shift() as string).slice(7) : 'default';
  const template = pieces.flatMap((piece) => parseTemplate(piece, site));
  return { name, escape: parseChoice(style, ['default', 'json', 'none']), template };
}

const DEFAULT_GZIP_BUFFER = 65_536;

function parseTarget(text: string, site: Site): AccessLogPlan['to'] {
  const syslog = parseSyslog(text, site);
  if (syslog) return { syslog };
  const computed = parseTemplate(text, site);
  return constantOf(computed) === undefined
    ? { computed }
    : { path: addLogFile(site.plan, site.path(text), site.origin) };
}

function parseAccessLog([target, formatName = 'combined', ...rest]: string[], site: Site): AccessLogPlan | 'off' {
  if (target === 'off') return target;
  const options = parseParameters(
    rest.map((word) => (word === 'gzip' ? 'gzip=1' : word)),
    {
      gzip: (text) => parseInteger(text, 1, 9),
      buffer: parseSize,
      flush: parseTime,
      if: (text) => parseTemplate(text, site),
    },
  );
  const bufferBytes = options.buffer ?? (options.gzip ? DEFAULT_GZIP_BUFFER : 0);
  if (options.flush && bufferBytes === 0) throw new Invalid('"flush=" needs "buffer="');
  const to = parseTarget(target, site);
  if (bufferBytes > 0 && !('path' in to)) throw new Invalid('only a file with a fixed name can be buffered');
  const formats = formatsOf(site);
  const format = formats.find(({ name }) => name === formatName);
  if (!format) {
    const names = formats.map(({ name }) => name);
    throw new Invalid(
      `unknown log format "${formatName}"`,
      suggestName(formatName, names) ?? 'put its "log_format" first',
    );
  }
  if (bufferBytes > 0 && 'path' in to) {
    site.plan.logBuffers[to.path] ??= { bytes: 0, flushMs: 0, gzipLevel: 0 };
    const buffer = site.plan.logBuffers[to.path];
    buffer.bytes = Math.max(buffer.bytes, bufferBytes);
    buffer.flushMs ||= options.flush ?? 0;
    buffer.gzipLevel ||= options.gzip ?? 0;
  }
  return { to, format, condition: options.if ?? null };
}

export const accessLog = defineModule(
  { title: 'Access log' },
  {
    log_format: list<LogFormat>(
      ['http', 'stream'],
      words('NAME [escape=default|json|none] TEXT …', 2, Infinity, parseLogFormat),
      'Names a format for `access_log`.',
    ),
    access_log: list<AccessLogPlan | 'off'>(
      [...HTTP_IF, 'limit_except', ...STREAM],
      words(
        'FILE | syslog:server=ADDRESS [FORMAT [buffer=SIZE] [gzip[=LEVEL]] [flush=TIME] [if=VALUE]] | off',
        1,
        Infinity,
        parseAccessLog,
      ),
      'Writes a line for each request. There is no access log by default.',
    ),
    log_subrequest: setting(HTTP, flag, 'off', 'Logs subrequests too.'),
    open_log_file_cache: tuning([...HTTP_IF, ...STREAM], 'A file whose name has variables is opened for each line.'),
  },
);
