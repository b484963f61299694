import type { VariableHolder } from '@evenkeel/core/variables/variables';

const QUOTED_BYTES = 64;

/** As in nginx, a key that is too long is logged and then treated like an empty one: it is not limited. */
export function usableKey(holder: VariableHolder, key: string, maxBytes: number, zone: string): string {
  if (key.length <= maxBytes) return key;
  holder.log?.('error', `the key of zone "${zone}" is more than ${maxBytes} bytes: "${key.slice(0, QUOTED_BYTES)}..."`);
  return '';
}
