import { random } from '../random.js';

export const retries = {
  share: 0.6,
  configure({ http, prefix }) {
    const causes = random.pick('off', 'error timeout invalid_header', 'error timeout http_500 http_503 http_404');
    http.push(`${prefix}_next_upstream ${causes};`, `${prefix}_next_upstream_tries ${random.pick(0, 0, 2)};`);
  },
};
