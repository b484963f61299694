/** Modules that make or change content, and that Evenkeel does not have. */
import { defineModule, HTTP_IF, missing, refused } from '../directive.ts';
import { refusedUnless, settingsOf } from './absent.ts';

const ONLY_GZIP = 'Clients get gzip where `gzip` is on, and otherwise the plain reply.';
const NO_ASSEMBLY = 'Pages are not assembled from subrequests; `sub_filter` can insert fixed text.';
const NO_SEGMENTS = 'Media is not cut into segments; serve segments that were made beforehand.';
const NO_BROWSERS = 'Use `map $http_user_agent` to tell browsers apart.';

export const absentContent = defineModule(
  {
    title: 'Content modules that are not built',
    variables: { http: { slice_range: 'Always empty, so that a backend is asked for the whole body.' } },
  },
  {
    brotli: missing(HTTP_IF, ONLY_GZIP),
    brotli_static: missing(HTTP_IF, ONLY_GZIP),
    ...settingsOf('brotli', 'brotli_buffers brotli_comp_level brotli_min_length brotli_types brotli_window'),
    zstd: missing(HTTP_IF, ONLY_GZIP),
    zstd_static: missing(HTTP_IF, ONLY_GZIP),
    ...settingsOf('zstd', 'zstd_buffers zstd_comp_level zstd_dict_file zstd_min_length zstd_types'),
    slice: missing(HTTP_IF, 'A body is fetched whole, not in slices.'),

    ssi: refusedUnless('off', NO_ASSEMBLY),
    ...settingsOf('ssi', 'ssi_last_modified ssi_min_file_chunk ssi_silent_errors ssi_types ssi_value_length'),
    ...settingsOf('ssi', 'ssi_ignore_recycled_buffers'),
    add_before_body: refusedUnless('', NO_ASSEMBLY),
    add_after_body: refusedUnless('', NO_ASSEMBLY),
    ...settingsOf('add_before_body', 'addition_types'),
    dav_methods: refusedUnless('off', 'Files are only read; proxy to a WebDAV server.'),
    ...settingsOf('dav_methods', 'create_full_put_path dav_access min_delete_depth'),
    'dav_ext_*': refused('Files are only read; proxy to a WebDAV server.'),
    image_filter: refusedUnless('off', 'Images are not transformed; proxy to a service that does it.'),
    ...settingsOf('image_filter', 'image_filter_buffer image_filter_interlace image_filter_jpeg_quality'),
    ...settingsOf('image_filter', 'image_filter_sharpen image_filter_transparency image_filter_webp_quality'),
    random_index: refusedUnless('off', 'Use `split_clients` on `$request_id` to choose the `index`.'),
    userid: refusedUnless('off', 'Set a cookie of `$request_id` with `map` and `add_header`.'),
    ...settingsOf('userid', 'userid_domain userid_expires userid_flags userid_mark userid_name'),
    ...settingsOf('userid', 'userid_p3p userid_path userid_service'),
    'xslt_*': refused('XML is not transformed; do it in the backend.'),
    'xml_*entities': refused('XML is not transformed; do it in the backend.'),
    'hls*': refused(NO_SEGMENTS),
    'f4f*': refused(NO_SEGMENTS),
    'secure_link*': refused('Links are not verified; use `auth_request` with a service that does.'),
    'ancient_browser*': refused(NO_BROWSERS),
    'modern_browser*': refused(NO_BROWSERS),
    'geoip*': refused('MaxMind databases are not read; export the networks to a `geo` block.'),
    'more_*_headers': refused('Use `add_header`, `proxy_hide_header`, `proxy_set_header` and `server_tokens`.'),
    'subs_filter*': refused('`sub_filter` replaces fixed texts; there is no replacing by regex.'),
    'fancyindex*': refused('`autoindex` lists directories.'),
  },
);
