import { isGone } from '@evenkeel/core/cache/directory';
import { unlinkSync } from '../../io/disk.ts';

export function removeIfPresent(path: string): void {
  try {
    unlinkSync(path);
  } catch (error) {
    if (!isGone(error)) throw error;
  }
}
