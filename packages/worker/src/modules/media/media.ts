/** `flv` and `mp4`. */
import { builtinTemplate } from '@evenkeel/core/variables/template';
import type { Step } from '../../http/contracts.ts';
import { isRead, staticContent, WHOLE_FILE } from '../../http/files/static.ts';
import type { Location } from '../../http/location.ts';

/** Version 1, with audio and video, and the size of the tag before the first. */
const FLV_HEADER = Buffer.from('464c5601050000000900000000', 'hex');

export function flvContent(location: Location): Step {
  const startOf = location.variables.compile(builtinTemplate('$arg_start'));
  const serve = staticContent(location, (exchange, size) => {
    const text = startOf(exchange);
    const start = /^\d+$/.test(text) ? Number(text) : 0;
    return start > 0 && start < size ? { start, prefix: FLV_HEADER } : WHOLE_FILE;
  });
  return (exchange) => (isRead(exchange) ? serve(exchange) : 405);
}

export function mp4Content(location: Location): Step {
  const times = ['$arg_start', '$arg_end'].map((name) => location.variables.compile(builtinTemplate(name)));
  const serve = staticContent(location);
  return (exchange) => {
    if (!isRead(exchange)) return 405;
    if (!times.some((time) => Number(time(exchange)) > 0)) return serve(exchange);
    // The whole file would pass for the part that was asked for.
    exchange.log('error', '"mp4" cannot cut a file by "start" or "end"');
    return 501;
  };
}
