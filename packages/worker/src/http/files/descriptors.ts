/** Lets `open_file_cache` and several replies share a descriptor. All reads of one name their position. */
import { closeSync } from '../../io/disk.ts';

/** How many hold each shared descriptor, beyond the first. */
const extraHolders = new Map<number, number>();

export function retainDescriptor(descriptor: number): void {
  extraHolders.set(descriptor, (extraHolders.get(descriptor) ?? 0) + 1);
}

/** The last holder closes it. */
export function releaseDescriptor(descriptor: number): void {
  const extra = extraHolders.get(descriptor);
  if (extra === undefined) closeSync(descriptor);
  else if (extra === 1) extraHolders.delete(descriptor);
  else extraHolders.set(descriptor, extra - 1);
}
