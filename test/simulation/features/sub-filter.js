import { WORD } from '../peers/content.js';

const REPLACEMENT = '[a longer text]';

export const subFilter = {
  share: 0.2,
  configure: ({ http }) => http.push(`sub_filter ${WORD} "${REPLACEMENT}";`, 'sub_filter_once off;'),
  filterBody: (text) => text.replaceAll(WORD, REPLACEMENT),
};
