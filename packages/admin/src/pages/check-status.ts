/** `check_status`: the verdicts of `check`, in the four formats of Tengine. */

import { formatAddress } from '@evenkeel/core/address';
import { CHECK_STATUS_FORMATS, type CheckStatusFormat } from '@evenkeel/core/config/directives/pages';
import { runStateOf } from '@evenkeel/core/zone/members';
import type { AdminContext, Handler } from '../handler.ts';
import { Family, labelsOf, MEDIA_TYPE, type MetricType, NO_LABELS, type Series } from '../metrics/exposition.ts';
import { readAsset, sendPage, serveAsPage } from './document.ts';
import { type Markup, markup } from './markup.ts';

const TITLE = 'Nginx http upstream check status';
const HEADINGS = ['Index', 'Upstream', 'Name', 'Status', 'Rise counts', 'Fall counts', 'Check type', 'Check port'];
const STATUSES = ['up', 'down'] as const;

/** Every format has the fields in this order. */
interface Row {
  index: number;
  upstream: string;
  name: string;
  status: (typeof STATUSES)[number];
  rise: number;
  fall: number;
  type: string;
  port: number;
}

interface Report {
  total: number;
  up: number;
  down: number;
  generation: number;
  rows: Row[];
}

/** A server that is marked `down`, or whose program does not run, is not probed, so there is no verdict to list. */
function checkedServers({ statistics }: AdminContext): Row[] {
  const rows: Row[] = [];
  for (const group of [...statistics.upstreams('http'), ...statistics.upstreams('stream')]) {
    for (const member of group.members.values()) {
      if (!member.checks.streak || member.params.down || runStateOf(member) !== 'running') continue;
      const { rise, fall, type, port } = member.checks.streak;
      const status = statistics.passesChecks(member) ? 'up' : 'down';
      const name = formatAddress(member.address);
      rows.push({ index: rows.length, upstream: group.name, name, status, rise, fall, type, port });
    }
  }
  return rows;
}

function csvField(value: string | number): string {
  // A spreadsheet would run such a field as a formula.
  const text = String(value).replace(/^[=+\-@\t\r]/, "'$&");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf({ rows }: Report): string {
  return rows.map((row) => `${Object.values(row).map(csvField).join(',')}\n`).join('');
}

/** One server a line, and a space after each colon: scripts read it with grep. */
function jsonOf({ rows, ...counts }: Report): string {
  const members = (object: object): string[] =>
    Object.entries(object).map(([name, value]) => `"${name}": ${JSON.stringify(value)}`);
  const servers = rows.map((row, at) => `    {${members(row).join(', ')}}${at < rows.length - 1 ? ',' : ''}\n`);
  return `{"servers": {\n  ${members(counts).join(',\n  ')},\n  "server": [\n${servers.join('')}  ]\n}}\n`;
}

function prometheusOf(report: Report): Buffer {
  const families: Family[] = [];
  const family = (name: string, type: MetricType, help: string): Series =>
    families[families.push(new Family(`nginx_upstream_${name}`, type, help)) - 1].series();
  family('count_total', 'gauge', 'Checked servers.')(NO_LABELS, report.total);
  family('count_up', 'gauge', 'Checked servers that are up.')(NO_LABELS, report.up);
  family('count_down', 'gauge', 'Checked servers that are down.')(NO_LABELS, report.down);
  family('count_generation', 'gauge', 'Configurations loaded since the start.')(NO_LABELS, report.generation);
  const rises = family('server_rise', 'counter', 'Checks passed in a row.');
  const falls = family('server_fall', 'counter', 'Checks failed in a row.');
  const active = family('server_active', 'gauge', '1 if the server is up, else 0.');
  for (const { rise, fall, ...labels } of report.rows) {
    const { status, ...lasting } = labels;
    rises(labelsOf(labels), rise);
    falls(labelsOf(labels), fall);
    active(labelsOf(lasting), status === 'up' ? 1 : 0);
  }
  return Buffer.concat(families.flatMap((each) => each.render()));
}

/** Monitoring scripts look for the `bgcolor` attributes and the bare cells, so the style sheet works from those. */
function htmlOf({ rows, total, generation }: Report): Markup {
  const rowOf = (row: Row): Markup => markup`  <tr${row.status === 'down' && markup` bgcolor="#FF0000"`}>
${Object.values(row).map((value) => markup`    <td>${value}</td>\n`)}  </tr>\n`;
  return markup`<main class="checks">
<h1>${TITLE}</h1>
<h2>Check upstream server number: ${total}, generation: ${generation}</h2>
<section class="frame" tabindex="0" aria-label="Checked servers">
<table>
  <tr bgcolor="#C0C0C0">
${HEADINGS.map((heading) => markup`    <th>${heading}</th>\n`)}  </tr>
${rows.map(rowOf)}</table>
</section>
</main>`;
}

export const checkStatus: Handler = (app, context) => {
  const { host } = context;
  const style = readAsset('pages.css');
  serveAsPage(app);
  app.get('/*', ({ admin: request }, reply) => {
    const query = new URLSearchParams(request.query);
    const choice = <T extends string>(
      name: string,
      given: string | undefined,
      choices: readonly T[],
    ): T | undefined => {
      const found = choices.find((known) => known === given);
      if (given && !found) host.log.write('warn', `"check_status" ignores the unknown ${name} "${given.slice(0, 32)}"`);
      return found;
    };
    const format =
      choice('format', query.get('format') ?? '', CHECK_STATUS_FORMATS) ?? (request.options as CheckStatusFormat);
    const wanted = choice('status', query.get('status')?.toLowerCase(), STATUSES);
    const rows = checkedServers(context).filter(({ status }) => !wanted || status === wanted);
    const up = rows.filter(({ status }) => status === 'up').length;
    const report = { total: rows.length, up, down: rows.length - up, generation: host.loads, rows };
    if (format === 'csv') return reply.type('text/plain; charset=utf-8').send(csvOf(report));
    if (format === 'json') return reply.type('application/json').send(Buffer.from(jsonOf(report)));
    if (format === 'prometheus') return reply.type(MEDIA_TYPE).send(prometheusOf(report));
    return sendPage(reply, { title: TITLE, body: htmlOf(report), style });
  });
};
