import { random } from '../random.js';

export const limitReq = {
  share: 0.25,
  configure({ http, location }) {
    http.push(`limit_req_zone $remote_addr zone=rates:32k rate=${random.pick(20, 100)}r/s;`);
    location.push(`limit_req zone=rates burst=${random.pick(1, 5)}${random.pick('', '', ' nodelay')};`);
  },
  shapeRequest: ({ refusals }) => refusals.push(503),
};
