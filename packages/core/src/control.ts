/** What the primary and a worker say to each other. */
import type { ResolverPlan } from './config/directives/resolver.ts';
import { frozenPlanOf } from './config/frozen-plan.ts';
import type { Plan } from './config/plan.ts';
import { type Packed, packValue, unpackValue } from './frozen/packing.ts';
import type { GroupUpdate } from './zone/members.ts';

/** The argument of a worker's one long task. */
export interface WorkerTask<Port> {
  id: number;
  lines: Int32Array;
  stripe: Float64Array;
  control: Port;
  /** Carries only `GroupUpdate`s, so that a worker can read it dry in the middle of a request. */
  membership: Port;
}

/** A plan with the resources that the primary has set up for it. */
export interface Deployment {
  generation: number;
  plan: Plan;
  /** By the keys of `plan.slots` and `plan.upstreams`. */
  slots: Record<string, number>;
  /** By upstream key: the edition of its servers that this plan's requests pick from. */
  editions: Record<string, number>;
  /** The primary's descriptors, by listener key. */
  descriptors: Record<string, number>;
  workers: number;
}

/** A request for admin. The worker has applied the location's access rules. */
export interface AdminRequest {
  /** The directive that the location has, and its parsed value. A client reaches neither, but through a variable. */
  handler: string;
  options: unknown;
  method: string;
  /** The decoded path after the location's prefix, and that prefix. Text, not bytes. */
  path: string;
  prefix: string;
  query: string;
  /** Names in lower case. */
  headers: Record<string, string>;
  body: Uint8Array | null;
  clientAddress: string;
  serverAddress: string;
  scheme: string;
}

/** A worker needs the addresses of a host that was computed from variables. */
export interface HostLookup {
  type: 'lookup';
  request: number;
  host: string;
  resolver: ResolverPlan;
  timeout: number;
}

/** Every `HostLookup` gets one, within its timeout. */
export interface LookupAnswer {
  type: 'lookup answer';
  /** The lookup's `request`. */
  to: number;
  ips: string[];
  /** Milliseconds for which `ips` may be used again. */
  lifetime: number;
  /** Why there are no `ips`: "3: Host not found". */
  error: string | null;
}

/** `succeeded` is after an upgrade: unlike `graceful`, it closes no idle connection before its time. */
export type StopManner = 'fast' | 'graceful' | 'succeeded';

export type ToWorker =
  | LookupAnswer
  /** Compile, and get hold of the listeners. Nothing changes until `commit`. */
  | { type: 'prepare'; call: number; deployment: Deployment }
  /** A `surplus` worker has no listeners, and lets its connections go as they finish. */
  | { type: 'commit'; call: number; surplus: boolean }
  | { type: 'ping'; call: number }
  | { type: 'discard'; call: number }
  /** Another worker has taken its place: it becomes surplus on the plan that it has. */
  | { type: 'stand down'; call: number }
  /** Write out what the logs have buffered. */
  | { type: 'flush'; call: number }
  /** Answered once the worker has nothing left to do. The primary then ends the thread. */
  | { type: 'stop'; call: number; manner: StopManner }
  | { type: 'admin head'; request: number; status: number; headers: [string, string][] }
  | { type: 'admin data'; request: number; bytes: Uint8Array }
  | { type: 'admin end'; request: number; complete: boolean };

export type ToPrimary =
  | HostLookup
  | { type: 'done'; call: number; error: string | null }
  /** No request runs on that plan any more. */
  | { type: 'retired'; generation: number }
  | { type: 'admin request'; request: number; content: AdminRequest }
  /** The worker can take more of the reply, or wants no more of it. */
  | { type: 'admin resume'; request: number }
  | { type: 'admin cancel'; request: number };

export interface Envelope {
  packed: Packed;
  regions?: Record<string, SharedArrayBuffer>;
  /** With `regions`: those of all workers, to read. */
  stripes?: Float64Array[];
}

export function pack(message: ToWorker | ToPrimary | GroupUpdate): Packed {
  if (!('deployment' in message)) return packValue(message);
  const { deployment } = message;
  const { plan, freezer } = frozenPlanOf(deployment.plan);
  const [slots, editions] = [deployment.slots, deployment.editions].map((all) => freezer.record(Object.entries(all)));
  return packValue({ ...message, deployment: { ...deployment, plan, slots, editions } }, freezer);
}

export function unpack<Message>(packed: Packed): Message {
  return unpackValue(packed) as Message;
}
