/** The counts of `stub_status`, as variables. */
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { type ConnectionCounts, connectionCounts } from '@evenkeel/core/zone/connection-counts';
import type { Column } from '@evenkeel/core/zone/layout';
import type { Exchange } from '../../http/exchange.ts';
import { thread } from '../../thread/thread.ts';

const total = (column: Column): number =>
  thread.stripes.reduce((sum, stripe) => sum + stripe[thread.tally.base + column], 0);

const count = (pick: (counts: ConnectionCounts) => number) => (): string => String(pick(connectionCounts(total)));

export const stubStatusVariables: VariableTable<Exchange> = {
  getters: {
    connections_active: count(({ active, idle }) => active + idle),
    connections_reading: count(({ reading }) => reading),
    connections_writing: count(({ active, reading }) => active - reading),
    connections_waiting: count(({ idle }) => idle),
  },
};
