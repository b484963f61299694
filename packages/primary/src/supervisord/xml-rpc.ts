/** As much of XML-RPC as supervisord speaks. */
import { XMLParser } from 'fast-xml-parser';
import { SupervisordFault } from './fault.ts';

export type Value = string | number | boolean | Value[] | { [name: string]: Value };

/** An element as the parser gives it: its text, or its children by name. */
type Element = string | { [name: string]: Element[] | undefined };

const parser = new XMLParser({ parseTagValue: false, trimValues: false, isArray: () => true });

export function encodeCall(method: string, args: readonly string[]): string {
  const escaped = args.map((text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`));
  const params = escaped.map((text) => `<param><value><string>${text}</string></value></param>`).join('');
  return `<?xml version="1.0"?>\n<methodCall><methodName>${method}</methodName><params>${params}</params></methodCall>\n`;
}

/** The elements at the end of a path of names. */
function select(element: Element, ...path: string[]): Element[] {
  const step = (found: Element[], name: string): Element[] =>
    found.flatMap((parent) => (typeof parent === 'string' ? [] : (parent[name] ?? [])));
  return path.reduce(step, [element]);
}

function textOf(element: Element | undefined): string {
  return typeof element === 'string' ? element : '';
}

function decodeValue(value: Element = ''): Value {
  if (typeof value === 'string') return value;
  if (value.array) return select(value, 'array', 'data', 'value').map((item) => decodeValue(item));
  if (value.struct) {
    const members = select(value, 'struct', 'member');
    return Object.fromEntries(
      members.map((at) => [textOf(select(at, 'name')[0]), decodeValue(select(at, 'value')[0])]),
    );
  }
  if (value.boolean) return textOf(value.boolean[0]) === '1';
  const number = value.int ?? value.i4 ?? value.double;
  return number ? Number(textOf(number[0])) : textOf(value.string?.[0]);
}

function parse(xml: string): Element {
  try {
    return parser.parse(xml, true);
  } catch {
    return '';
  }
}

/** Throws a `SupervisordFault` if that is the answer. */
export function decodeResponse(xml: string): Value {
  const document = parse(xml);
  const [result] = select(document, 'methodResponse', 'params', 'param', 'value');
  if (result !== undefined) return decodeValue(result);
  const [fault] = select(document, 'methodResponse', 'fault', 'value');
  if (fault === undefined) throw new Error('the reply is not XML-RPC');
  const { faultCode, faultString } = decodeValue(fault) as Record<string, Value>;
  throw new SupervisordFault(Number(faultCode), String(faultString).replace(/\s+/g, ' ').slice(0, 200));
}
