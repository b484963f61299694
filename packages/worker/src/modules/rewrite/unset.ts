/** What a variable of `set` is where no `set` has run. */
import { rewrite } from '@evenkeel/core/config/directives/rewrite';
import { storeValue } from '@evenkeel/core/variables/variables';
import type { HttpRuntime } from '../../http/http-runtime.ts';

export function defineUnset({ runtime, variables }: HttpRuntime): void {
  for (const variable of runtime.plan.startEmpty.http) {
    variables.defineFallback(variable, (exchange) => {
      const warns = exchange.location.scope.get(rewrite.uninitialized_variable_warn);
      if (warns) exchange.log('warn', `using uninitialized "${variable}" variable`);
      storeValue(exchange, variable, '');
      return '';
    });
  }
}
