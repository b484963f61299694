/** Sees to it that state files catch up with their journals: in time, before an upgrade, and at a stop. */
import { describeError } from '@evenkeel/core/errors';
import type { Service, ServiceHost } from '../lifecycle/service.ts';
import { allowJournals, filesBehind, type JournaledFile } from './journaled-file.ts';

const ROUND_MS = 1000;

const complaintOf = ({ path }: JournaledFile, error: unknown): string =>
  `the state file "${path}" cannot be written (${describeError(error)}), and its journal keeps the changes`;

/** What an acknowledgement waits for. */
export async function stateIsSynced(): Promise<void> {
  await Promise.all(filesBehind().map((file) => file.synced()));
}

/** The new process of an upgrade may be a release that reads no journal. There is none unless the upgrade fails. */
export function endJournals(upgraded: Promise<boolean>): void {
  allowJournals(false);
  void upgraded.then((done) => allowJournals(!done));
  for (const file of filesBehind()) {
    try {
      file.catchUp();
    } catch (error) {
      throw new Error(complaintOf(file, error));
    }
  }
}

export class StateFiles implements Service {
  /** Their last fold failed, and that has been logged. */
  private readonly failing = new WeakSet<JournaledFile>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly host: Pick<ServiceHost, 'log'>) {}

  apply(): void {
    this.timer ??= setInterval(() => {
      for (const file of filesBehind()) if (file.isDue) void this.fold(file);
    }, ROUND_MS).unref();
  }

  leave(): void {
    clearInterval(this.timer);
    for (const file of filesBehind()) file.letGo();
  }

  stop(): void {
    for (const file of filesBehind()) {
      try {
        file.catchUp();
      } catch (error) {
        this.host.log.write('crit', complaintOf(file, error));
      }
    }
    clearInterval(this.timer);
  }

  private async fold(file: JournaledFile): Promise<void> {
    try {
      if (await file.fold()) this.failing.delete(file);
    } catch (error) {
      if (!this.failing.has(file)) this.host.log.write('crit', complaintOf(file, error));
      this.failing.add(file);
    }
  }
}
