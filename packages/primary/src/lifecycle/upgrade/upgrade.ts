/** The old process's side of an upgrade. It serves throughout, and gives nothing up until the new one accepts. */
import { setTimeout as sleep } from 'node:timers/promises';
import { problemsOf } from '@evenkeel/core/config/problems';
import { describeError } from '@evenkeel/core/errors';
import { VERSION } from '@evenkeel/core/version';
import { saveUpstream } from '../../membership/inheritance.ts';
import { endJournals } from '../../state/state-files.ts';
import type { Primary } from '../primary.ts';
import { logProblems } from '../problem-log.ts';
import { FORMAT, OPTIONS_VERSION } from './format.ts';
import { Successor } from './successor.ts';
import { TableReader } from './tables.ts';

/** The pause doubles each time: most requests end early, and a large table is costly to read. */
const FIRST_CATCH_UP_MS = 100;
const LAST_MESSAGE_MS = 5000;

export class Upgrade {
  /** The new process once it has taken over, or null once it has failed, which is logged. */
  readonly outcome: Promise<Successor | null>;
  private readonly tables: TableReader;
  private starting: Successor | null = null;
  private cancelled = false;

  constructor(private readonly primary: Primary) {
    this.tables = new TableReader(primary);
    this.outcome = this.attempt().catch((error) => {
      logProblems(primary.log, problemsOf(error));
      primary.log.write('error', 'upgrade failed, the running process carries on');
      return null;
    });
  }

  /** Ends a new process that has not taken over yet. */
  cancel(): void {
    this.cancelled = true;
    this.starting?.abandon('the old one is stopping');
  }

  /** Lets the old process's connections finish, and gives its exit code. */
  async drain(successor: Successor): Promise<number> {
    const { primary } = this;
    let code = 0;
    void successor.ended.then((how) => {
      if (how === null) return;
      // Nothing accepts any more, and a service manager that watches this process starts afresh only once it ends.
      primary.log.write('alert', `the new process ${successor.pid} died (${how})`);
      code = 1;
      void primary.stop('fast');
    });
    const drained = primary.stop('succeeded').then(() => true);
    for (let pause = FIRST_CATCH_UP_MS, done = false; !done; pause *= 2) {
      done = await Promise.race([drained, sleep(Math.min(pause, 2 ** 30), false)]);
      await Promise.race([this.catchUp(successor), sleep(LAST_MESSAGE_MS)]);
    }
    return code;
  }

  private async attempt(): Promise<Successor> {
    const { primary } = this;
    if (process.pid === 1) throw new Error('the end of process 1 would end its container: replace the container');
    const successor = await primary.withDescriptors((descriptors) => {
      if (this.cancelled) throw new Error('Evenkeel is stopping');
      this.starting = new Successor(descriptors);
      return this.starting;
    });
    primary.log.write('notice', `upgrading to ${process.argv[1]}`);
    successor.greeted.then(() => this.handOver(successor)).catch((error) => successor.abandon(describeError(error)));
    try {
      const version = await successor.started;
      primary.log.write('notice', `upgraded: evenkeel/${version} has taken over as process ${successor.pid}`);
      return successor;
    } catch (error) {
      primary.pidFile?.write();
      throw error;
    } finally {
      this.starting = null;
    }
  }

  /** From here on admin's requests wait, and then go to whichever process is left in charge, so no write is lost. */
  private async handOver(successor: Successor): Promise<void> {
    const { admin, membership, zone } = this.primary;
    await admin.divert(this.outcome.then((heir) => heir && ((request) => heir.relay(request))));
    endJournals(this.outcome.then((heir) => heir !== null));
    await successor.send({
      type: 'hand-over',
      format: FORMAT,
      optionsVersion: OPTIONS_VERSION,
      version: VERSION,
      descriptors: successor.descriptors,
      upstreams: [...membership.groups.values()].map((roster) => saveUpstream(roster, zone)),
      tables: this.tables.news(),
    });
  }

  private async catchUp(successor: Successor): Promise<void> {
    try {
      const tables = this.tables.news();
      if (tables.length > 0) await successor.send({ type: 'pairs', tables });
    } catch (error) {
      this.primary.log.write('error', `the latest pairs were not handed over: ${describeError(error)}`);
    }
  }
}
