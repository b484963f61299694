import { type ListenerPlan, mainScope, type Plan } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Deployment } from '@evenkeel/core/control';
import { invariant } from '@evenkeel/core/errors';
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import { Logs } from '@evenkeel/core/log/logs';
import { Tally } from '@evenkeel/core/zone/tally';
import { LogWriters } from './log-writer.ts';
import { thread } from './thread.ts';

/** One plan, compiled. It lives while it is in force, and then until its last request ends. */
export class Runtime {
  static readonly live = new Set<Runtime>();
  private static readonly waiters: (() => void)[] = [];

  readonly plan: Plan;
  readonly scope: Scope;
  readonly logs: Logs;
  readonly log: ErrorLog;
  readonly logWriters: LogWriters;
  readonly listeners: ReadonlyMap<string, ListenerPlan>;
  private readonly shared = new Map<unknown, Map<unknown, unknown>>();
  private readonly sharedByObject = new Map<unknown, WeakMap<object, unknown>>();
  private readonly forgetters: (() => void)[] = [];
  private readonly disposers: (() => void)[] = [];
  private holders = 1;

  constructor(
    readonly deployment: Deployment,
    /** Shared memory by zone name. */
    readonly regions: Record<string, SharedArrayBuffer>,
  ) {
    this.plan = deployment.plan;
    this.scope = mainScope(this.plan);
    this.logs = new Logs(
      thread.lines,
      deployment.slots,
      thread.id + 1,
      thread.lockOwner,
      thread.network.datagramSocket,
    );
    this.log = this.logs.errorLog(this.scope);
    this.logWriters = new LogWriters(this.logs, this.log, this.plan.logBuffers);
    this.listeners = new Map(this.plan.listeners.map((listener) => [listener.key, listener]));
    Runtime.live.add(this);
  }

  static whenNoneLive(notify: () => void): void {
    if (Runtime.live.size === 0) notify();
    else Runtime.waiters.push(notify);
  }

  /** This worker's counts for a key that a directive gave to `site.useSlot`. */
  tally(key: string): Tally {
    return new Tally(thread.stripe, this.deployment.slots[key]);
  }

  /** Compiles a value once for all the blocks that inherit it. `compile` is part of the key: pass a named function. */
  share<Value, Context, Compiled>(
    compile: (value: Value, context: Context) => Compiled,
    value: Value,
    context: Context,
  ): Compiled {
    // What was compiled from a block goes when the block does.
    const isObject = typeof value === 'object' && value !== null;
    const byCompiler = (isObject ? this.sharedByObject : this.shared) as Map<unknown, Map<unknown, unknown>>;
    const byValue = byCompiler.get(compile) ?? ((isObject ? new WeakMap() : new Map()) as Map<unknown, unknown>);
    byCompiler.set(compile, byValue);
    if (!byValue.has(value)) byValue.set(value, compile(value, context));
    return byValue.get(value) as Compiled;
  }

  /** Runs when nothing uses the plan any more, while its slots and logs are still valid. */
  onDispose(disposer: () => void): void {
    this.disposers.push(disposer);
  }

  /** Runs when another plan takes this one's place. */
  onReplaced(forget: () => void): void {
    this.forgetters.push(forget);
  }

  /** Ends its time in force. */
  replace(): void {
    for (const forget of this.forgetters) forget();
    this.release();
  }

  retain(): void {
    this.holders++;
  }

  release(): void {
    invariant(this.holders > 0, 'a plan is released more often than it was retained');
    if (--this.holders > 0) return;
    this.dispose();
    thread.send({ type: 'retired', generation: this.deployment.generation });
    if (Runtime.live.size === 0) for (const notify of Runtime.waiters.splice(0)) notify();
  }

  dispose(): void {
    for (const disposer of this.disposers) disposer();
    this.logWriters.flush();
    Runtime.live.delete(this);
  }
}
