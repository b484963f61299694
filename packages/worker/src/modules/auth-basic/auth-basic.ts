import { resolve } from 'node:path';
import { toBytes, toText } from '@evenkeel/core/bytes';
import { authBasic, type UserFile } from '@evenkeel/core/config/directives/auth-basic';
import { describeError, errorCode } from '@evenkeel/core/errors';
import { WWW_AUTHENTICATE } from '@evenkeel/core/http1/names';
import type { PasswordHash } from '@evenkeel/core/password-file';
import { constantOf } from '@evenkeel/core/variables/template';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import { GRANTED, type Settle } from '../../http/access-check.ts';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { basicCredentials } from '../../http/variables.ts';
import { usersIn } from './passwords/user-files.ts';
import { type Listener, MAX_WAITING_CHECKS, verifier } from './passwords/verifier.ts';

const quoted = (value = ''): string => value.replace(/["\\]/g, '\\$&');

function compilePath({ variables }: Location, { directory, name }: UserFile): Evaluator<Exchange> {
  const constant = constantOf(name);
  if (constant !== undefined) return variables.compile([resolve(directory, toText(constant))]);
  const evaluate = variables.compile(name);
  return (exchange) => resolve(directory, toText(evaluate(exchange)));
}

function challenge(exchange: Exchange, realm: string, level: 'info' | 'error', why: string): number {
  exchange.log(level, why);
  exchange.reply.fields.add(WWW_AUTHENTICATE, `Basic realm="${realm}"`);
  return 401;
}

function judge(exchange: Exchange, realm: string, user: string, outcome: boolean | Error): number {
  if (outcome === true) return GRANTED;
  if (outcome === false) return challenge(exchange, realm, 'error', `user "${user}": password mismatch`);
  exchange.log('crit', `checking the password of user "${user}" failed (${describeError(outcome)})`);
  return 500;
}

function authenticate(exchange: Exchange, realm: string, path: string, settle: Settle): number {
  const credentials = basicCredentials(exchange);
  if (credentials === null) {
    return challenge(exchange, realm, 'info', 'no user/password was provided for basic authentication');
  }
  const { user, password } = credentials;
  let hash: PasswordHash | undefined;
  try {
    hash = usersIn(path).get(user);
  } catch (error) {
    exchange.log('error', `open() "${toBytes(path)}" failed (${describeError(error)})`);
    return errorCode(error) === 'ENOENT' ? 403 : 500;
  }
  if (!hash) return challenge(exchange, realm, 'error', `user "${user}" was not found in "${toBytes(path)}"`);

  const listener: Listener = {
    onVerdict: (outcome) => settle(exchange, judge(exchange, realm, user, outcome)),
    onFault: () => exchange.onFault(),
  };
  const check = verifier.verify(password, hash, listener);
  if (typeof check === 'boolean') return judge(exchange, realm, user, check);
  if (check === null) {
    exchange.log('error', `${MAX_WAITING_CHECKS} passwords are already waiting to be checked`);
    return 503;
  }
  exchange.waitFor({ abort: () => verifier.cancel(check, listener) });
  return TAKEN;
}

export function passwordCheck(location: Location, settle: Settle): Step | null {
  const realmTemplate = location.scope.get(authBasic.auth_basic);
  const file = location.scope.get(authBasic.auth_basic_user_file);
  if (file === undefined || constantOf(realmTemplate) === 'off') return null;
  const realmOf = location.variables.compile(realmTemplate, quoted);
  const pathOf = compilePath(location, file);
  return (exchange) => {
    const realm = realmOf(exchange);
    return realm === 'off' ? NEXT : authenticate(exchange, realm, pathOf(exchange), settle);
  };
}
