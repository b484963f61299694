/** What the running process does on each signal. */
import type { ConfigSource } from '../lifecycle/config-source.ts';
import { exit } from '../lifecycle/exit.ts';
import type { Primary } from '../lifecycle/primary.ts';
import { Upgrade } from '../lifecycle/upgrade/upgrade.ts';

/** Calls that come while `action` runs are all answered by one more run. */
function merged(action: () => Promise<void>): () => Promise<void> {
  let [running, asked] = [false, false];
  return async () => {
    asked = true;
    if (running) return;
    running = true;
    while (asked) {
      asked = false;
      await action();
    }
    running = false;
  };
}

export function obeySignals(primary: Primary, source: ConfigSource): void {
  /** From its beginning on, unless it has failed. */
  let upgrade: Upgrade | null = null;

  const stop = async (manner: 'fast' | 'graceful'): Promise<void> => {
    upgrade?.cancel();
    const successor = await upgrade?.outcome;
    await primary.stop(manner);
    if (!successor) exit(primary);
  };

  const reload = merged(async () => {
    const successor = await upgrade?.outcome;
    if (successor) successor.signal('SIGHUP');
    // A reload logs its own failure.
    else await primary.reload(source).catch(() => {});
  });

  const reopenLogs = async (): Promise<void> => {
    await primary.reopenLogs();
    (await upgrade?.outcome)?.signal('SIGUSR1');
  };

  const beginUpgrade = async (): Promise<void> => {
    if (upgrade) return primary.log.write('warn', 'this process is already being upgraded');
    upgrade = new Upgrade(primary);
    const successor = await upgrade.outcome;
    if (successor) exit(primary, await upgrade.drain(successor));
    else upgrade = null;
  };

  process.on('SIGTERM', () => stop('fast'));
  process.on('SIGINT', () => stop('fast'));
  process.on('SIGQUIT', () => stop('graceful'));
  process.on('SIGHUP', reload);
  process.on('SIGUSR1', reopenLogs);
  process.on('SIGUSR2', beginUpgrade);
  primary.onFilesReplaced = beginUpgrade;
}
