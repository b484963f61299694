import type { Handler } from '../handler.ts';

/** nginx's page to the byte, trailing spaces included: exporters match it against a template. */
export const stubStatus: Handler = (app, { statistics }) => {
  app.get('/*', (_request, reply) => {
    const { accepted, dropped, active, idle, reading, requests } = statistics.clients();
    const lines = [
      `Active connections: ${active + idle} `,
      'server accepts handled requests',
      ` ${accepted} ${accepted - dropped} ${requests} `,
      `Reading: ${reading} Writing: ${active - reading} Waiting: ${idle} `,
    ];
    reply.type('text/plain').send(`${lines.join('\n')}\n`);
  });
  app.setNotFoundHandler((_request, reply) => {
    reply.code(405).header('allow', 'GET, HEAD').send();
  });
};
