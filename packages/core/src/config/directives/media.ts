import { defineModule, HTTP_IF, missing, tuning } from '../directive.ts';
import { nothing, words } from '../values.ts';
import { rowsNamed } from './absent.ts';
import { content } from './content.ts';

const NO_CUTS =
  'Files are not cut by time: a request with `?start=` or `?end=` gets 501. Players seek with byte ranges.';

const uncut = words('', 0, 0, (_, site) => site.warn('"mp4" serves only whole files and byte ranges', NO_CUTS));

export const media = defineModule(
  { title: 'Video files' },
  {
    flv: content(['location'], nothing, 'Serves files. With `?start=BYTES`, an FLV header and the file from there on.'),
    mp4: content(['location'], uncut, `Serves files. ${NO_CUTS}`),
    ...rowsNamed('mp4_buffer_size mp4_max_buffer_size mp4_start_key_frame', () =>
      tuning(HTTP_IF, 'It is for cutting a file by time, which `mp4` does not do.'),
    ),
    ...rowsNamed('mp4_limit_rate mp4_limit_rate_after', () =>
      missing(HTTP_IF, 'A file’s bitrate is not read; use `limit_rate`.'),
    ),
  },
);
