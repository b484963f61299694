/** The plan: a validated configuration as plain data. The primary makes it and every worker compiles it. */
import type { Address } from '../address.ts';
import type { ServerParams } from '../zone/members.ts';
import type { Section } from './directive.ts';
import type { Origin } from './problems.ts';
import { type Block, Scope } from './scope.ts';

/** One address that `listen` lines name, with the servers behind it. */
export interface Endpoint {
  address: Address;
  ssl: boolean;
  http2: boolean;
  proxyProtocol: boolean;
  /** Positions in the section's list of `server` blocks. */
  servers: number[];
  defaultServer: number;
}

/** One socket. A wildcard socket also serves the specific addresses on its port, which come first in `endpoints`. */
export interface ListenerPlan {
  /** Equal in two plans when the socket can be kept. */
  key: string;
  section: Section;
  address: Address;
  udp: boolean;
  backlog: number;
  ipv6only: boolean;
  /** Idle time before TCP keep-alive probes; 0 leaves it to the system, and null sends none. */
  keepaliveMs: number | null;
  endpoints: Endpoint[];
  origin: Origin;
}

/** A `server` line of an upstream. */
export interface ServerLine {
  /** The address as written. */
  name: string;
  address: Address;
  /** What the host resolved to at load. Empty for `resolve` and when offline. */
  ips: string[];
  /** The name is followed at run time. */
  resolve: boolean;
  service: string | null;
  params: ServerParams;
}

export interface UpstreamPlan {
  /** `section name`: what its state is kept under across reloads. */
  key: string;
  section: Section;
  name: string;
  /** Made by a `*_pass` that names an address. */
  implicit: boolean;
  servers: ServerLine[];
  block: Block;
}

export interface RegionPlan {
  /** What lays the bytes out. A region is kept across a reload only if this and its size stay. */
  owner: string;
  bytes: number;
  /** Only for a table: the numbers in each entry, which decide the size of its cells. */
  fields?: number;
}

export interface LogBuffer {
  bytes: number;
  flushMs: number;
  /** Each buffer is written as one gzip member, at this level. 0 for none. */
  gzipLevel: number;
}

export interface Plan {
  prefix: string;
  defaults: Block;
  main: Block;
  listeners: ListenerPlan[];
  upstreams: Record<string, UpstreamPlan>;
  /** Keys of the zone slots that features count in. */
  slots: string[];
  /** Shared memory that `zone=NAME:SIZE` parameters ask for, by name. */
  regions: Record<string, RegionPlan>;
  /** Files that the primary opens for appending, with the first line that names each. */
  logFiles: Record<string, Origin | null>;
  /** Directories that workers write in. Before `user` takes effect, the primary makes the missing ones for that user. */
  directories: string[];
  /** Variables that the configuration itself gives values to. */
  assigned: Record<Section, string[]>;
  /** Those of them that are empty, and not missing, until a `set` has run. */
  startEmpty: Record<Section, string[]>;
  /** By path. As in nginx, a buffer belongs to the file, whichever `access_log` line asks for it. */
  logBuffers: Record<string, LogBuffer>;
  /** Workers compile these ahead of the requests that try them. */
  regexes: { source: string; flags: string }[];
}

export function mainScope(plan: Plan): Scope {
  return new Scope(plan.defaults, null).child(plan.main);
}

/** The scope of the `http` or `stream` block, if there is one. */
export function sectionScope(plan: Plan, section: Section): Scope | null {
  const block = plan.main[section] as Block | undefined;
  return block ? mainScope(plan).child(block) : null;
}

export function upstreamScope(plan: Plan, upstream: UpstreamPlan): Scope {
  return (sectionScope(plan, upstream.section) as Scope).child(upstream.block);
}

export function upstreamKey(section: Section, name: string): string {
  return `${section} ${name.toLowerCase()}`;
}
