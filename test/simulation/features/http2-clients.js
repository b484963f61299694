import { Http2Client } from '../peers/http2.js';
import { random } from '../random.js';

export const http2Clients = {
  share: 0.6,
  clients: [Http2Client],
  configure: ({ server }) => server.push(`http2 ${random.chance(0.85) ? 'on' : 'off'};`),
};
