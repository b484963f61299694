import { upstreamKey } from '../../../packages/core/src/config/plan.ts';
import { QueueBoard, queueRegionName } from '../../../packages/core/src/zone/queue-board.ts';
import { random } from '../random.js';
import { fault } from '../run.js';

const REGION = queueRegionName(upstreamKey('http', 'backends'));

export const queue = {
  share: 0.4,
  configure({ peer, upstream }) {
    peer.push(`max_conns=${random.pick(1, 1, 2)}`);
    if (random.chance(0.8)) upstream.push(`queue ${random.pick(1, 10)} timeout=${random.pick(30, 500)}ms;`);
  },
  /** `auth_request` makes a 500 of its subrequest's 502. */
  shapeRequest: ({ refusals }) => refusals.push(502, 500),
  checkLeftovers(regions) {
    if (regions[REGION] && new QueueBoard(regions[REGION]).size !== 0) fault('a place in the queue is left');
  },
};
