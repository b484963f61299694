/** The life of the process: start, reload, replace dead workers, stop. These run one at a time. */

import { createSocket } from 'node:dgram';
import { accessSync } from 'node:fs';
import type { AdminHost } from '@evenkeel/admin/host';
import { needsAdmin } from '@evenkeel/core/admin-request';
import { main } from '@evenkeel/core/config/directives/main';
import { mainScope, type Plan } from '@evenkeel/core/config/plan';
import { ConfigError, problemsOf } from '@evenkeel/core/config/problems';
import type { Deployment, StopManner } from '@evenkeel/core/control';
import { describeError } from '@evenkeel/core/errors';
import { EventLog } from '@evenkeel/core/events';
import { ErrorLog } from '@evenkeel/core/log/error-log';
import { finishLogs, setLossReporter } from '@evenkeel/core/log/log-file';
import { Logs } from '@evenkeel/core/log/logs';
import { VERSION } from '@evenkeel/core/version';
import { MAX_WORKERS, ProcessWord, WorkerWord, workerWordOf } from '@evenkeel/core/zone/layout';
import { PRIMARY_OWNER } from '@evenkeel/core/zone/lock';
import type { ResolverCounts } from '@evenkeel/core/zone/resolver-counts';
import { Zone } from '@evenkeel/core/zone/zone';
import * as configEvents from '../events/config-events.ts';
import { Keyvals } from '../keyval/keyvals.ts';
import { Membership } from '../membership/membership.ts';
import { SERVICES } from '../services.ts';
import { OnDemand } from '../supervisord/on-demand.ts';
import { Cluster } from '../sync/cluster.ts';
import { AdminBridge } from './admin-bridge.ts';
import { type ConfigSource, readConfig } from './config-source.ts';
import { usableCpus } from './cpu-count.ts';
import { SET_ASIDE_MS } from './heartbeat.ts';
import { becomeUser, isRoot, isUser } from './identity.ts';
import { closeLogDescriptor } from './open-log.ts';
import { PidFile, pidPathOf } from './pid-file.ts';
import { logProblems } from './problem-log.ts';
import { Resources } from './resources.ts';
import { Respawner } from './respawner.ts';
import type { Service, ServiceHost } from './service.ts';
import { ServiceSwitch } from './service-switch.ts';
import type { HandedDescriptors, HandOver } from './upgrade/format.ts';
import { Inherited } from './upgrade/inherited.ts';
import { writeTables } from './upgrade/tables.ts';
import { FilesReplacedError, WORKER_FILE } from './worker-file.ts';
import type { WorkerEvent, WorkerThread } from './worker-thread.ts';
import { STOPPED, Workers } from './workers.ts';

const FAREWELLS: Record<StopManner, string> = {
  fast: 'exiting',
  graceful: 'gracefully shutting down',
  succeeded: 'finishing the connections that are left',
};

export class Primary implements AdminHost, ServiceHost {
  readonly zone = new Zone();
  readonly membership: Membership;
  readonly cluster: Cluster;
  readonly keyvals: Keyvals = new Keyvals(this);
  readonly programs: OnDemand;
  readonly events = new EventLog();
  readonly resolverZones = new Map<string, ResolverCounts>();
  /** Set by `start`. */
  deployment!: Deployment;
  regions: Record<string, SharedArrayBuffer> = {};
  log = new ErrorLog([], 0);
  loads = 0;
  loadedAt = 0;
  respawned = 0;
  pidFile: PidFile | null = null;
  readonly admin = new AdminBridge(this);
  /** A worker is missing, and only an upgrade can bring it back. */
  onFilesReplaced = (): void => {};

  private readonly resources = new Resources(this.zone);
  private readonly workers: Workers;
  private readonly respawner = new Respawner({
    exist: () => this.lacksWorkers,
    fill: () => this.serially(() => this.startMissingWorkers()),
  });
  private readonly services: Service[];
  private readonly serviceSwitch: ServiceSwitch;
  /** Plans that were replaced, and that a worker may still have requests on. */
  private readonly replaced = new Set<number>();
  private lastGeneration = 0;
  private queue: Promise<unknown> = Promise.resolve();
  private stopped: Promise<void> | null = null;

  /** Without `defaultPidFile`, only a `pid` directive makes one. */
  constructor(private readonly defaultPidFile: boolean) {
    this.workers = new Workers(this.zone, {
      snapshot: () => this.membership.snapshot(),
      onEvent: (worker, event) => this.onWorkerEvent(worker, event),
      onSilence: ({ id }) => {
        for (const service of this.services) service.passOver?.(id);
      },
      onAside: (worker) => this.onWorkerAside(worker),
      onGone: (worker, cause) => this.onWorkerGone(worker, cause),
      onStuckEnded: (worker) => {
        this.settleFor(worker.id, false);
        this.log.write('notice', `the stuck thread of worker ${worker.id} has ended`);
      },
    });
    setLossReporter((message) => this.log.write('error', message));
    this.membership = new Membership(this.zone, this.workers, this);
    this.cluster = new Cluster(this);
    this.programs = new OnDemand(this);
    this.services = SERVICES.map((create) => create(this));
    this.serviceSwitch = new ServiceSwitch(this.services, this);
  }

  get workerIds(): number[] {
    return this.workers.serving.filter(({ accepts }) => accepts).map(({ id }) => id);
  }

  get hasStuckThreads(): boolean {
    return this.workers.stuck.length > 0;
  }

  /** Resolves once every worker accepts. On failure nothing is left running. */
  async start(plan: Plan, handOver?: HandOver): Promise<void> {
    try {
      await this.serially(async () => {
        this.holdWorkers(true);
        try {
          this.resources.inherited = new Inherited(handOver?.descriptors);
          this.resources.sharesSockets = handOver !== undefined;
          await this.deploy(plan, handOver);
          writeTables(this, handOver?.tables ?? []);
          await this.assumeIdentity(plan);
          this.resources.inherited.closeRest();
          this.resources.sharesSockets = false;
        } finally {
          this.holdWorkers(false);
        }
      });
    } catch (error) {
      await this.stop('fast');
      throw error;
    }
    const { workers } = this.deployment;
    this.log.write('notice', `evenkeel/${VERSION} started with ${workers} worker thread${workers === 1 ? '' : 's'}`);
  }

  /** A configuration that fails anywhere changes nothing. The failure is logged, and thrown. */
  reload(source: ConfigSource): Promise<void> {
    return this.serially(async () => {
      if (this.stopped) throw new Error('Evenkeel is stopping');
      try {
        const { plan, warnings } = await readConfig(source);
        const before = mainScope(this.deployment.plan).get(main.user);
        if (JSON.stringify(before) !== JSON.stringify(mainScope(plan).get(main.user))) {
          throw new ConfigError([{ level: 'emerg', message: 'a reload cannot change "user"', suggestion: 'restart' }]);
        }
        await this.deploy(plan);
        logProblems(this.log, warnings);
        this.log.write('notice', `configuration reloaded, generation ${this.loads}`);
      } catch (error) {
        if (this.stopped) throw error;
        logProblems(this.log, problemsOf(error));
        this.log.write('error', 'reload failed, the running configuration stays');
        this.events.add(configEvents.refused(error));
        throw error;
      }
      this.movePidFile(this.deployment.plan);
    });
  }

  reopenLogs(): Promise<void> {
    return this.serially(async () => {
      await this.workers.flush();
      const replaced = this.resources.logs.values().flatMap((log) => {
        try {
          return log.wasMoved() ? log.reopen() : [];
        } catch (error) {
          this.log.write('emerg', `open() "${log.path}" failed (${describeError(error)}), the old file stays in use`);
          return [];
        }
      });
      await this.workers.flush(() => replaced.forEach(closeLogDescriptor));
      this.log.write('notice', 'logs reopened');
    });
  }

  /** For an upgrade: `use` runs between reloads, while every descriptor is open. */
  withDescriptors<T>(use: (descriptors: HandedDescriptors) => T): Promise<T> {
    return this.serially(async () => {
      if (this.stopped) throw new Error('Evenkeel is stopping');
      const descriptors = this.resources.descriptors();
      if (this.pidFile) descriptors.files[this.pidFile.path] = this.pidFile.descriptor;
      return use(descriptors);
    });
  }

  /** A second call can only make the stop quicker. */
  stop(manner: StopManner): Promise<void> {
    if (manner === 'fast' && this.loads > 0) this.workers.interrupt();
    if (this.stopped) void this.serially(async () => void this.workers.stopAll(manner));
    this.stopped ??= this.shutDown(manner);
    return this.stopped;
  }

  private async shutDown(manner: StopManner): Promise<void> {
    const succeeded = manner === 'succeeded';
    await this.serially(async () => {
      this.log.write('notice', FAREWELLS[manner]);
      this.events.add(succeeded ? configEvents.upgraded() : configEvents.stopping(manner === 'graceful'));
      this.events.close();
      this.serviceSwitch.cancel();
      this.resources.sharesSockets ||= succeeded;
      if (this.loads > 0) this.resources.releaseSockets(this.deployment.generation);
    });
    const leaving = succeeded ? this.services.map((service) => (service.leave ?? service.stop).call(service)) : null;
    await this.workers.stopAll(manner);
    await Promise.all([this.admin.close(), ...(leaving ?? this.services.map((service) => service.stop()))]);
    this.pidFile?.remove();
    finishLogs();
    this.log = new ErrorLog([], 0);
    // What the last requests stored has yet to be handed over, and the process ends straight after that.
    if (this.loads > 0 && !succeeded) this.release(this.deployment.generation);
  }

  private serially<T>(action: () => Promise<T>): Promise<T> {
    const result = this.queue.then(action);
    this.queue = result.catch(() => {});
    return result;
  }

  private async deploy(plan: Plan, handOver?: HandOver): Promise<void> {
    const generation = ++this.lastGeneration;
    const previous: Deployment | undefined = this.deployment;
    try {
      await this.transact(plan, generation, handOver);
    } catch (error) {
      if (this.deployment === previous) this.release(generation);
      throw error;
    }
    this.respawner.replaceMissing();
    this.events.add(configEvents.loaded(this.loads));
    if (!previous) return;
    this.resources.releaseSockets(previous.generation);
    this.replaced.add(previous.generation);
    this.releaseUnused();
  }

  /** Prepares whatever can fail, and then switches everything. A reload throws only before the switch. */
  private async transact(plan: Plan, generation: number, handOver?: HandOver): Promise<void> {
    const scope = mainScope(plan);
    const wanted = scope.get(main.worker_processes);
    const workers = wanted === 'auto' ? Math.min(usableCpus(), MAX_WORKERS) : wanted;
    if (needsAdmin(plan)) await this.admin.load();
    const { slots, descriptors, regions } = await this.resources.acquire(plan, generation);
    const { slots: upstreamSlots, editions } = this.membership.reserve(plan, generation);
    Object.assign(slots, upstreamSlots);
    this.membership.inherit(plan, generation, handOver?.upstreams ?? []);
    const deployment: Deployment = { generation, plan, slots, editions, descriptors, workers };
    const log = new Logs(this.zone.lines, slots, 0, PRIMARY_OWNER, createSocket).errorLog(scope);
    const switchServices = this.serviceSwitch.prepare(deployment, regions);
    const prepared = await this.workers.prepare(deployment, regions);
    let switchMembership: (log: ErrorLog) => void;
    try {
      // Last, and in one turn with the switch, because the API and DNS go on writing while the workers compile.
      switchMembership = this.membership.prepare(plan, generation);
    } catch (error) {
      await prepared.discard();
      throw error;
    }

    Object.assign(this, { deployment, regions, log, loads: this.loads + 1, loadedAt: Date.now() });
    Atomics.store(this.zone.lines, ProcessWord.Generation, generation);
    switchMembership(log);
    const failures = [...switchServices(), ...(await prepared.commit())];
    if (this.loads === 1 && failures.length > 0) throw failures[0];
  }

  /** While they are held, workers that have committed a plan accept nothing. */
  private holdWorkers(held: boolean): void {
    Atomics.store(this.zone.lines, ProcessWord.Gate, held ? 1 : 0);
    Atomics.notify(this.zone.lines, ProcessWord.Gate);
  }

  private async assumeIdentity(plan: Plan): Promise<void> {
    const identity = mainScope(plan).get(main.user);
    if (identity && isRoot()) await this.admin.load();
    this.movePidFile(plan);
    if (!identity || (!isRoot() && isUser(identity.user))) return;
    if (!isRoot()) return this.log.write('warn', 'the "user" directive is ignored: the process does not run as root');
    becomeUser(identity, plan.directories);
    try {
      accessSync(WORKER_FILE);
    } catch {
      this.log.write('crit', `"${identity.user}" cannot read ${WORKER_FILE.pathname}, so no further worker can start`);
    }
  }

  /** Only a pid file that was asked for, and only at the start, is worth failing for. */
  private movePidFile(plan: Plan): void {
    const named = mainScope(plan).has(main.pid);
    const path = named || this.defaultPidFile ? pidPathOf(plan) : null;
    const before = this.pidFile;
    if (path === (before?.path ?? null)) return;
    try {
      this.pidFile = path ? new PidFile(path, this.resources.inherited.takeFile(path)) : null;
    } catch (error) {
      if (named && this.loads === 1) throw error;
      logProblems(
        this.log,
        problemsOf(error).map((problem) => ({ ...problem, level: 'warn' })),
      );
      return;
    }
    before?.remove();
  }

  private release(generation: number): void {
    this.membership.release(generation);
    this.resources.release(generation);
  }

  private releaseUnused(): void {
    // A stuck thread keeps its plans, so that no descriptor or slot that it knows comes to mean something else.
    const threads = [...this.workers.all, ...this.workers.stuck];
    for (const generation of this.replaced) {
      if (threads.some((worker) => worker.generations.has(generation))) continue;
      this.replaced.delete(generation);
      this.release(generation);
    }
  }

  private onWorkerEvent(worker: WorkerThread, event: WorkerEvent): void {
    if (event.type === 'lookup') {
      for (const service of this.services) service.lookUp?.(event, (answer) => worker.send(answer));
      return;
    }
    if (event.type !== 'retired') return this.admin.receive(worker, event);
    worker.generations.delete(event.generation);
    this.releaseUnused();
  }

  private onWorkerAside({ id, isAside, killed }: WorkerThread): void {
    if (!isAside) this.log.write('notice', `worker ${id} answers again`);
    else if (!killed)
      this.log.write('error', `worker ${id} has not answered for ${SET_ASIDE_MS / 1000}s, and is set aside`);
    this.respawner.replaceMissing();
  }

  private onWorkerGone(worker: WorkerThread, cause: unknown): void {
    this.admin.forget(worker);
    this.settleFor(worker.id, worker.isStuck);
    const stuck = worker.isStuck ? '; its thread is stuck in a system call, and ends when that returns' : '';
    const why = `${cause instanceof Error ? cause.stack : String(cause)}${stuck}`;
    // One that never served was part of a start that reports its own failure.
    if (worker.generations.size === 0 || cause === STOPPED) return;
    if (worker.dismissed) return this.log.write('warn', `worker ${worker.id} did not stop in order: ${why}`);
    this.log.write('alert', `worker ${worker.id} died: ${why}`);
    if (!worker.stopping && (!worker.surplus || worker.isReplaced)) this.respawned++;
    this.respawner.onDeath(performance.now() - worker.startedAt);
  }

  private settleFor(worker: number, mayWake: boolean): void {
    this.zone.settleFor(worker, this.membership.peerSlots());
    if (mayWake) this.membership.pinSlots(worker);
    else this.membership.unpinSlots(worker);
    // A thread that is ended as its call to a disk returns cannot say so itself.
    if (!mayWake) Atomics.store(this.zone.lines, workerWordOf(worker, WorkerWord.Disk), 0);
    for (const log of this.resources.logs.values()) log.breakLock(worker + 1);
    for (const service of this.services) service.settleFor?.(worker, mayWake);
    this.releaseUnused();
  }

  private get lacksWorkers(): boolean {
    return !this.stopped && this.workers.lagBehind(this.deployment);
  }

  private async startMissingWorkers(): Promise<boolean> {
    try {
      if (this.lacksWorkers) await (await this.workers.prepare(this.deployment, this.regions)).commit();
      return true;
    } catch (error) {
      if (this.stopped) return false;
      this.log.write('alert', `a worker could not be started: ${describeError(error)}`);
      if (error instanceof FilesReplacedError) this.onFilesReplaced();
      return false;
    }
  }
}
