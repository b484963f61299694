import { random } from '../random.js';

export const balancing = {
  share: 0.4,
  configure({ upstream }) {
    upstream.push(random.pick('least_conn;', 'least_time header;', 'least_time last_byte inflight;'));
  },
};
