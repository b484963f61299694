import { onOrOff } from '../config.js';

export const errorPage = {
  share: 0.35,
  configure(config) {
    config.location.push('error_page 404 500 502 503 504 /sorry;', `${config.prefix}_intercept_errors ${onOrOff()};`);
    config.addRole('sorry');
  },
  shapeReply(reply) {
    reply.isForClient ||= reply.role === 'sorry';
  },
};
