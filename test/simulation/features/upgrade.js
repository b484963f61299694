import { Talk } from '../peers/talk.js';
import { random } from '../random.js';
import { http1 } from './gateways.js';

export const upgrade = {
  share: 0.4,
  needs: http1,
  configure({ http, location }) {
    http.push('map $http_upgrade $connection_upgrade { default upgrade; "" ""; }');
    location.push('proxy_set_header Upgrade $http_upgrade;', 'proxy_set_header Connection $connection_upgrade;');
  },
  shapeRequest(request) {
    if (request.method !== 'GET' || request.isShared || random.chance(0.3)) return;
    request.talk = new Talk(request.id, random.chance(0.5));
  },
  /** Only the first attempt is taken up, as a talk has one backend. */
  shapeReply(reply, { fields, request }) {
    if (fields.upgrade === undefined || reply.role !== 'page' || request.arrivals.page > 1) return;
    Object.assign(reply, { status: 101, size: 0, statesLength: false });
  },
};
