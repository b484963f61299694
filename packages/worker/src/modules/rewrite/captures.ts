/** Where the directives of the rewrite module escape `$1` and its like. */
import { escapeCapture } from '@evenkeel/core/variables/rewrite-target';
import type { Template } from '@evenkeel/core/variables/template';
import { concatenate, type Evaluator } from '@evenkeel/core/variables/variables';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';

export function compileEscapingCaptures({ variables }: Location, template: Template): Evaluator<Exchange> {
  return concatenate(
    template.map((part): Evaluator<Exchange> => {
      const evaluate = variables.compile([part]);
      if (typeof part !== 'number') return evaluate;
      // A subrequest's URI did not come from the client.
      return (x) => (x.parent === null ? escapeCapture(evaluate(x), x.request.rawUri) : evaluate(x));
    }),
  );
}

/** A value of `set` or `if`. nginx escapes its captures until a `rewrite` of the same block has matched. */
export function compileOperand(location: Location, template: Template): (x: Exchange, rewritten: boolean) => string {
  const plain = location.variables.compile(template);
  if (!template.some((part) => typeof part === 'number')) return plain;
  const escaping = compileEscapingCaptures(location, template);
  return (exchange, rewritten) => (rewritten ? plain : escaping)(exchange);
}
