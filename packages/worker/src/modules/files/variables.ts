import { realpathSync } from 'node:fs';
import { describeError } from '@evenkeel/core/errors';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { Exchange } from '../../http/exchange.ts';
import { DocumentRoot } from '../../http/files/document-root.ts';
import { systemPath } from '../../http/files/open-file.ts';

function documentRoot(exchange: Exchange): string | undefined {
  return DocumentRoot.of(exchange.location).directory(exchange);
}

function realRoot(exchange: Exchange): string | undefined {
  const directory = documentRoot(exchange);
  if (directory === undefined) return undefined;
  try {
    return realpathSync.native(systemPath(directory), 'latin1');
  } catch (error) {
    exchange.log('error', `realpath() "${directory}" failed (${describeError(error)})`);
    return undefined;
  }
}

export const fileVariables: VariableTable<Exchange> = {
  getters: {
    document_root: documentRoot,
    realpath_root: realRoot,
    request_filename: (exchange) => DocumentRoot.of(exchange.location).pathOf(exchange),
  },
};
