/** OpenSSL's contexts. Each takes milliseconds to make, so it is made on first use and shared by equal settings, across reloads too. */
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { decodeUserFile, toText } from '@evenkeel/core/bytes';
import { Carried } from '@evenkeel/core/carried';
import { INLINE_PEM, isPemFile, type PemSource } from '@evenkeel/core/config/tls-values';
import { describeError } from '@evenkeel/core/errors';
import type { TlsIdentity } from '@evenkeel/core/tls/backend';
import { digestOf, identityOptions, type KeyPair, type PemFile } from '@evenkeel/core/tls/context';
import type { Evaluator, VariableHolder, Variables } from '@evenkeel/core/variables/variables';

/** For each block whose certificate is named with variables. */
const MAX_NAMED_CONTEXTS = 1000;

/** Keeps a value from leading out of the directory. What takes its place names no file that a user has. */
function defuse(value = ''): string {
  return value.replace(/(?<=^|\/)\.\.(?=\/|$)/g, '%2E%2E');
}

function compileName<H extends VariableHolder>(source: PemSource, variables: Variables<H>): Evaluator<H> {
  if (isPemFile(source)) return () => source.path;
  const evaluate = variables.compile(source.template, defuse);
  return (holder) => {
    const name = evaluate(holder);
    return name === '' || name.startsWith(INLINE_PEM) ? name : resolve(source.directory, toText(name));
  };
}

function reading<T>(path: string, read: (path: string) => T): T {
  try {
    return read(path);
  } catch (error) {
    throw new Error(`cannot load certificate "${path}" (${describeError(error)})`);
  }
}

function load(name: string): PemFile {
  if (name.startsWith(INLINE_PEM)) return { path: INLINE_PEM, pem: name.slice(INLINE_PEM.length) };
  return { path: name, pem: reading(name, (path) => decodeUserFile(readFileSync(path))) };
}

const fixedContexts = new Carried<SecureContext>();

/** The context of one block, or its contexts where the certificate depends on the connection. */
export class Contexts<H extends VariableHolder> {
  readonly varies: boolean;
  private readonly names: Evaluator<H>[];
  private fixed: SecureContext | null = null;
  private named: Map<string, SecureContext> | null = null;

  constructor(
    variables: Variables<H>,
    private readonly identity: TlsIdentity,
    private readonly options: () => SecureContextOptions,
  ) {
    this.varies = !identity.sources.every(isPemFile);
    this.names = identity.sources.map((source) => compileName(source, variables));
  }

  /** Equal for holders that get the same certificate. */
  nameFor(holder: H): string {
    return JSON.stringify(this.names.map((name) => name(holder)));
  }

  /** `holder` may be null unless it `varies`. Throws if a file that variables name cannot be used. */
  get(holder: H | null): SecureContext {
    if (this.varies) return this.getNamed(holder as H);
    if (this.fixed !== null) return this.fixed;
    const key = digestOf([this.identity, this.options()]);
    this.fixed = fixedContexts.get(key, () => this.create(this.identity.sources as PemFile[]));
    return this.fixed;
  }

  private getNamed(holder: H): SecureContext {
    const { sources } = this.identity;
    const names = this.names.map((name) => name(holder));
    // An empty name stands for no certificate.
    if (names[0] === '') names.length = 0;
    const isOnDisk = (name: string, index: number): boolean => !isPemFile(sources[index]) && name.startsWith('/');
    const key = digestOf([names, names.filter(isOnDisk).map((name) => reading(name, statSync)?.ctimeMs)]);
    this.named ??= new Map();
    const context =
      this.named.get(key) ?? this.create(names.map((name, at) => (isPemFile(sources[at]) ? sources[at] : load(name))));
    this.named.delete(key);
    this.named.set(key, context);
    if (this.named.size > MAX_NAMED_CONTEXTS) this.named.delete(this.named.keys().next().value as string);
    return context;
  }

  private create(files: readonly PemFile[]): SecureContext {
    const pairs: KeyPair[] = [];
    for (let at = 0; at < files.length; at += 2) pairs.push({ certificate: files[at], key: files[at + 1] });
    const options = { ...this.options(), ...identityOptions(pairs, this.identity.passwords) };
    // A session resumes only under the certificate and the verification that it was made with.
    return createSecureContext({ ...options, sessionIdContext: digestOf([options.sessionIdContext, options.cert]) });
  }
}
