import { CacheStatus } from '@evenkeel/core/cache/counts';
import { ETAG, LAST_MODIFIED } from '@evenkeel/core/http1/names';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { Exchange } from '../../http/exchange.ts';

export const cacheVariables: VariableTable<Exchange> = {
  getters: {
    upstream_cache_status: ({ cache }) => (cache === null ? undefined : CacheStatus[cache.status]),
    upstream_cache_last_modified: ({ cache }) => cache?.validators?.get(LAST_MODIFIED),
    upstream_cache_etag: ({ cache }) => cache?.validators?.get(ETAG),
  },
};
