/** `supervisord_start` and `supervisord_stop`. The last segment of the path says which server. */

import type { CommandOptions } from '@evenkeel/core/config/directives/supervisord';
import type { ProgramCommand } from '@evenkeel/core/programs';
import { isCrossSite } from '../cross-site.ts';
import type { Handler } from '../handler.ts';

const TITLE = 'Command executed successfully';

function targetOf(path: string): number | 'any' | null {
  const segment = path.slice(path.lastIndexOf('/') + 1);
  if (segment === 'any') return segment;
  return /^\d{1,9}$/.test(segment) ? Number(segment) : null;
}

function page(lines: string[]): string {
  const body = lines.map((line) => `<p>${line}</p>\n`).join('');
  return `<!DOCTYPE html>\n<html lang="en">\n<title>${TITLE}</title>\n<h1>${TITLE}</h1>\n${body}</html>\n`;
}

export function supervisordCommand(command: ProgramCommand): Handler {
  return (app, { host }) => {
    app.get('/*', ({ admin: request }, reply) => {
      // A HEAD is a command too.
      if (isCrossSite({ ...request, method: 'GET' })) {
        return reply.code(403).type('text/plain').send('a page of another origin may not give commands\n');
      }
      const { upstream } = request.options as CommandOptions;
      const target = targetOf(request.prefix + request.path);
      const result = target === null ? null : host.programs.command(upstream, command, target);
      if (result === null) return reply.code(404).type('text/plain').send('no such backend\n');
      return reply
        .type('text/html')
        .send(page([`Command: ${command}Process`, `Backend: ${target}`, `Result: ${result}`]));
    });
    app.setNotFoundHandler((_request, reply) => {
      reply.code(405).header('allow', 'GET, HEAD').send();
    });
  };
}
