import { defineModule, HTTP, setting } from '../directive.ts';
import { flag, someOf } from '../values.ts';

export const browsers = defineModule(
  { title: 'Quirks of browsers' },
  {
    keepalive_disable: setting(
      HTTP,
      someOf('none', 'msie6', 'safari'),
      'msie6',
      'Closes the connection after a POST of Internet Explorer 4 to 6, or after any request of Safari on macOS.',
    ),
    msie_padding: setting(
      HTTP,
      flag,
      'on',
      'Pads built-in error pages for Internet Explorer and Chrome, which show their own in place of a short one.',
      { repeats: 'last' },
    ),
    msie_refresh: setting(HTTP, flag, 'off', 'Sends Internet Explorer a page that refreshes in place of a redirect.', {
      repeats: 'last',
    }),
  },
);
