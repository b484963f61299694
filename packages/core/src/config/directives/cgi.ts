/** FastCGI, SCGI and uwsgi: the protocols that describe a request by parameters. */
import { parseTemplate, type Template } from '../../variables/template.ts';
import { defineModule, HTTP, list, optional, prefixed, setting } from '../directive.ts';
import { Invalid } from '../problems.ts';
import { parsePcre } from '../regex/parser.ts';
import { groupsOf } from '../regex/tree.ts';
import { translateRegex } from '../regex.ts';
import { flag, one, parseChoice, parseInteger, word, words } from '../values.ts';
import { backendTlsDirectives } from './backend-tls.ts';
import { content } from './content.ts';
import { gatewayDirectives } from './gateway.ts';
import { gatewayPass, type Schemes } from './gateway-pass.ts';

export interface ParamLine {
  name: string;
  value: Template;
  ifNotEmpty: boolean;
}

const paramLine = words('NAME VALUE [if_not_empty]', 2, 3, ([name, value, option], site): ParamLine => {
  if (option !== undefined) parseChoice(option, ['if_not_empty']);
  return { name, value: parseTemplate(value, site), ifNotEmpty: option !== undefined };
});

function cgiDirectives(prefix: string, schemes: Schemes | null = null) {
  const own = {
    pass: content(
      ['location', 'if in location'],
      gatewayPass(schemes),
      'Passes requests to an upstream or an address.',
    ),
    param: list(HTTP, paramLine, 'A parameter of the request. One named `HTTP_…` replaces the client’s field.'),
  };
  return { ...prefixed(prefix, own), ...gatewayDirectives(prefix) };
}

export type CgiDirectives = ReturnType<typeof cgiDirectives>;

const pathSplitter = one('REGEX', (text) => {
  const regex = translateRegex(text, false);
  if (groupsOf(parsePcre(text, false)).length === 2) return regex;
  throw new Invalid(`pattern "${text}" must have 2 captures`, 'the first is the script, the second the path after it');
});

export const fastcgi = defineModule(
  {
    title: 'FastCGI',
    variables: {
      http: {
        fastcgi_script_name: 'The URI up to its path info, with `fastcgi_index` after a final slash.',
        fastcgi_path_info: 'The second capture of `fastcgi_split_path_info`.',
      },
    },
  },
  {
    ...cgiDirectives('fastcgi'),
    fastcgi_index: optional(HTTP, word, 'The file name that follows a final slash in `$fastcgi_script_name`.'),
    fastcgi_split_path_info: optional(HTTP, pathSplitter, 'Splits the URI into script name and path info.', {
      repeats: 'last',
    }),
    fastcgi_keep_conn: setting(HTTP, flag, 'off', 'Asks the backend to keep the connection, for `keepalive`.'),
    fastcgi_catch_stderr: list(HTTP, word, 'Text in the error stream that makes the reply an `invalid_header`.'),
  },
);

export const scgi = defineModule({ title: 'SCGI' }, cgiDirectives('scgi'));

export const UWSGI_SCHEMES: Schemes = {
  plain: 'uwsgi://',
  secure: 'suwsgi://',
  tls: backendTlsDirectives('uwsgi', HTTP),
};

const modifier = one('NUMBER', (text) => parseInteger(text, 0, 255));

export const uwsgi = defineModule(
  { title: 'uwsgi' },
  {
    ...cgiDirectives('uwsgi', UWSGI_SCHEMES),
    uwsgi_modifier1: setting(HTTP, modifier, '0', 'The first modifier of the packet, which picks the server’s plugin.'),
    uwsgi_modifier2: setting(HTTP, modifier, '0', 'The second modifier of the packet.'),
    uwsgi_string: optional(HTTP, word, 'Bytes that follow the parameters inside the packet.'),
    ...UWSGI_SCHEMES.tls,
  },
);
