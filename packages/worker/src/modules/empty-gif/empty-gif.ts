import { CONTENT_TYPE } from '@evenkeel/core/http1/names';
import { type Step, TAKEN } from '../../http/contracts.ts';
import { isRead, setLastModified } from '../../http/files/static.ts';

/** The same bytes as nginx sends, for monitors that compare a checksum. */
const GIF = [
  'GIF89a\x01\x00\x01\x00\x80\x01\x00', // 1 × 1, with a palette of two colours
  '\x00\x00\x00\xff\xff\xff',
  '\x21\xf9\x04\x01\x00\x00\x01\x00', // colour 1 is transparent
  '\x2c\x00\x00\x00\x00\x01\x00\x01\x00\x00', // the image covers the screen
  '\x02\x02\x4c\x01\x00', // LZW: clear, colour 1, end
  '\x3b',
].join('');

/** The date that nginx sends, so that copies in browsers stay valid. */
const MODIFIED = 'Mon, 28 Sep 1970 06:00:00 GMT';

export function emptyGifContent(): Step {
  return (exchange) => {
    if (!isRead(exchange)) return 405;
    exchange.reply.fields.set(CONTENT_TYPE, 'image/gif');
    setLastModified(exchange, MODIFIED);
    exchange.respond(200, GIF);
    return TAKEN;
  };
}
