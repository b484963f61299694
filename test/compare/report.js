import { inspect } from 'node:util';
import { renderStatements } from './render.js';
import { ROWS, ROWS_NGINX_LACKS, VARIABLES, VARIABLES_NGINX_LACKS } from './tables.js';

const MAX_MISMATCHES = 8;
const MAX_LOG_LINES = 4;

const show = (value) => inspect(value, { depth: 8, breakLength: 150, compact: 6, maxStringLength: 300 });

function describeConfig({ main, events = [], http, stream }) {
  const blocks = Object.entries({ events, http: http?.statements, stream: stream?.statements });
  const used = blocks.filter(([, body]) => body?.length > 0).map(([head, body]) => ({ head, body }));
  return renderStatements([...(main ?? []), ...used]).trimEnd();
}

function describeLog(name, { errorLog = '' }) {
  const lines = errorLog.match(/\[(info|warn|error|crit|alert)\].*?(?=, client: |$)/gm) ?? [];
  return lines.slice(-MAX_LOG_LINES).map((line) => `${name} logged: ${line.replace(/ \d+#\d+:( \*\d+)?/, '')}`);
}

export function describeFailure({ testCase, failure, outcome, commands }) {
  const differences = failure.mismatches
    .slice(0, MAX_MISMATCHES)
    .map(({ path, nginx, evenkeel }) => `${path.join('.')}\n  nginx:    ${show(nginx)}\n  evenkeel: ${show(evenkeel)}`);
  return [
    `── ${failure.signature}`,
    describeConfig(testCase.config ?? {}),
    ...testCase.visits.map((visit) => `visit: ${show(visit)}`),
    ...differences,
    ...describeLog('nginx', outcome.nginx),
    ...describeLog('evenkeel', outcome.evenkeel),
    ...commands,
    '',
  ].join('\n');
}

const counted = (counts) => [...counts].sort((a, b) => b[1] - a[1]).map(([name, count]) => `${name} (${count})`);
const lengthOf = ({ http, stream }) => http.length + stream.length;

export function describeRun({ configs, refused, cases, listed, unsteady, failures, coverage, seconds }) {
  const { unreached } = coverage;
  const lacking = ROWS_NGINX_LACKS.length + lengthOf(VARIABLES_NGINX_LACKS);
  const comparable = ROWS.length + lengthOf(VARIABLES);
  return [
    `${cases} cases agreed, in ${configs} configurations, of which ${refused} did not load (${seconds.toFixed(0)} s).`,
    `Listed differences that were met: ${counted(listed).join(', ') || 'none'}.`,
    `Differences that did not repeat: ${counted(unsteady).join(', ') || 'none'}.`,
    `Rows not reached, ${unreached.length} of ${comparable} (nginx lacks another ${lacking}): ${unreached.join(' ')}`,
    `Unlisted differences: ${counted(failures).join(', ') || 'none'}.`,
  ].join('\n');
}
