import { onOrOff } from '../config.js';
import { random } from '../random.js';

/** Buffers are small, so that bodies reach the disk. */
export const buffering = {
  share: 0.8,
  configure({ http, prefix }) {
    http.push(
      `${prefix}_buffering ${random.pick('on', 'on', 'off')};`,
      `${prefix}_request_buffering ${onOrOff()};`,
      `${prefix}_buffer_size 1k;`,
      `${prefix}_buffers ${random.pick(3, 8)} 1k;`,
      `${prefix}_max_temp_file_size ${random.pick('0', '8k', '1m')};`,
      `client_body_buffer_size ${random.pick('100', '2k')};`,
      `client_body_in_file_only ${random.pick('off', 'off', 'off', 'clean')};`,
    );
  },
};
