import { random } from '../random.js';

export const limitRate = {
  share: 0.2,
  configure({ location, prefix }) {
    location.push(`${random.pick('', '', `${prefix}_`)}limit_rate ${random.pick('2k', '4k')};`);
  },
  /** A larger one would not fit into a run's time. */
  shapeReply(reply) {
    reply.size = Math.min(reply.size, 6000);
  },
};
