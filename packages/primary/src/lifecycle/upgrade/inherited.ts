import { closeSync, statSync } from 'node:fs';
import { isOpenOn } from '../open-log.ts';
import type { HandedDescriptors } from './format.ts';

/** What the old process passed on. Whoever takes a descriptor closes it. Without an upgrade there are none. */
export class Inherited {
  private readonly sockets: Map<string, number>;
  private readonly files: Map<string, number>;

  constructor({ sockets, files }: HandedDescriptors = { sockets: {}, files: {} }) {
    this.sockets = new Map(Object.entries(sockets));
    this.files = new Map(Object.entries(files));
  }

  takeSocket(key: string): number | undefined {
    return take(this.sockets, key);
  }

  /** Only while the path still names that file. */
  takeFile(path: string): number | undefined {
    const descriptor = this.files.get(path);
    if (descriptor === undefined || !isOpenOn(descriptor, statSync(path, { throwIfNoEntry: false }))) return undefined;
    return take(this.files, path);
  }

  closeRest(): void {
    for (const descriptors of [this.sockets, this.files]) {
      for (const descriptor of descriptors.values()) closeSync(descriptor);
      descriptors.clear();
    }
  }
}

function take(descriptors: Map<string, number>, name: string): number | undefined {
  const descriptor = descriptors.get(name);
  descriptors.delete(name);
  return descriptor;
}
