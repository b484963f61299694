import { FieldName, type Fields } from '../http1/fields.ts';

/** What stands between the values of a repeated field. */
export function separatorOf({ lower }: FieldName): string {
  return lower === 'cookie' ? '; ' : ', ';
}

/** Reads the fields that `$http_some_name` stands for: in all their spellings, as a CGI program gets them. */
export function fieldReader(variableName: string): (fields: Fields) => string | undefined {
  const name = new FieldName(variableName.replaceAll('_', '-'));
  const separator = separatorOf(name);
  if (!variableName.includes('_')) return (fields) => fields.join(name, separator);
  return (fields) => fields.joinAlike(name, separator);
}
