import assert from 'node:assert/strict';
import { it } from 'node:test';
import fc from 'fast-check';
import { SupervisordFault } from './fault.ts';
import { decodeResponse } from './xml-rpc.ts';

const ENTITIES = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };
const escaped = (text) => text.replace(/[&<>]/g, (character) => ENTITIES[character]);

/** With the line ends that Python puts between elements. */
function written(value) {
  const inside = () => {
    if (typeof value === 'string') return `<string>${escaped(value)}</string>`;
    if (typeof value === 'number') return `<int>${value}</int>`;
    if (typeof value === 'boolean') return `<boolean>${Number(value)}</boolean>`;
    if (Array.isArray(value)) return `<array><data>\n${value.map(written).join('')}</data></array>`;
    const member = ([name, item]) => `<member>\n<name>${escaped(name)}</name>\n${written(item)}</member>\n`;
    return `<struct>\n${Object.entries(value).map(member).join('')}</struct>`;
  };
  return `<value>${inside()}</value>\n`;
}

const response = (inside) => `<?xml version='1.0'?>\n<methodResponse>\n${inside}</methodResponse>`;
const result = (value) => response(`<params>\n<param>\n${written(value)}</param>\n</params>\n`);

const text = fc.string({ unit: fc.constantFrom(...'a0 &<>;#é"', 'amp', 'lt') });
const { any } = fc.letrec((tie) => ({
  any: fc.oneof(
    { maxDepth: 3 },
    text,
    fc.integer(),
    fc.boolean(),
    fc.array(tie('any'), { maxLength: 3 }),
    fc.dictionary(text, tie('any'), { maxKeys: 3, noNullPrototype: true }),
  ),
}));

it('reads back any value', () => {
  const property = fc.property(any, (value) => assert.deepEqual(decodeResponse(result(value)), value));
  fc.assert(property, { seed: 1 });
});

it('refuses a reply that is cut off', () => {
  const property = fc.property(any, fc.nat(), (value, at) => {
    const xml = result(value);
    assert.throws(() => decodeResponse(xml.slice(0, at % (xml.length - 1))), /not XML-RPC/);
  });
  fc.assert(property, { seed: 1 });
});

it('reads the list of a supervisord with over a thousand programs', () => {
  const list = Array.from({ length: 1200 }, (_, pid) => ({ pid, spawnerr: '<&>' }));
  assert.deepEqual(decodeResponse(result(list)), list);
});

it('throws a fault, on one line', () => {
  const xml = response(`<fault>\n${written({ faultCode: 10, faultString: 'BAD_NAME:\nx' })}</fault>\n`);
  assert.throws(() => decodeResponse(xml), new SupervisordFault(10, 'BAD_NAME: x'));
});
