import { parseLocalAddress } from '@evenkeel/core/config/directives/bind';
import { constantOf, type Template } from '@evenkeel/core/variables/template';
import type { VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import type { ConnectOptions } from '../io/network.ts';

/** `*_bind` and `*_socket_keepalive`. As in nginx, what is no address is logged, and the system picks one. */
export function compileConnectOptions<H extends VariableHolder>(
  bind: Template | undefined,
  keepAlive: boolean,
  variables: Variables<H>,
): (holder: H) => ConnectOptions {
  const optionsFor = (text: string): ConnectOptions | null => {
    try {
      return { from: text === '' ? undefined : parseLocalAddress(text), keepAlive };
    } catch {
      return null;
    }
  };
  const constant = constantOf(bind ?? []);
  const fixed = constant === undefined ? null : optionsFor(constant);
  const evaluate = variables.compile(bind ?? []);
  return (holder) => {
    if (fixed !== null) return fixed;
    const text = evaluate(holder);
    const options = optionsFor(text);
    if (options === null) holder.log?.('error', `invalid local address "${text}"`);
    return options ?? { from: undefined, keepAlive };
  };
}
