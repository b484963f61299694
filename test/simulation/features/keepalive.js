import { random } from '../random.js';

export const keepalive = {
  share: 0.7,
  configure({ http, upstream }) {
    upstream.push(`keepalive ${random.pick(0, 1, 8)};`, `keepalive_requests ${random.pick(2, 100)};`);
    http.push(`keepalive_requests ${random.pick(2, 100, 100)};`);
  },
};
