import { parseTemplate } from '../../variables/template.ts';
import { defineModule, HTTP, HTTP_SERVER, optional, setting } from '../directive.ts';
import { many, oneOf } from '../values.ts';

export const requestBody = defineModule(
  {
    title: 'Request bodies',
    variables: {
      http: { request_body_file: 'The body’s temporary file. It can be opened only with `client_body_in_file_only`.' },
    },
  },
  {
    client_body_early_read: optional(
      HTTP_SERVER,
      many('VALUE', parseTemplate),
      'Reads the whole body before any other step if a value is not empty or 0, so that `$request_body` can route.',
      { repeats: 'union' },
    ),
    client_body_in_file_only: setting(
      HTTP,
      oneOf('on', 'clean', 'off'),
      'off',
      'Buffers each body in a file with a name. `clean` removes it after the request, and `on` leaves it.',
    ),
  },
);
