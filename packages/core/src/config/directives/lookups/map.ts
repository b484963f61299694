import { lowerAscii } from '../../../bytes.ts';
import { type FrozenTexts, TextTable } from '../../../frozen/text-table.ts';
import { HostTable, isHostPattern } from '../../../host-table.ts';
import { constantOf, parseTemplate, type Template } from '../../../variables/template.ts';
import { Invalid } from '../../problems.ts';
import { parseRegex, type Regex } from '../../regex.ts';
import type { Site } from '../../site.ts';

/** Most results hold no variable, and a large map is much smaller for keeping those as text. */
export type MapResult = string | Template;

export interface MapPlan {
  kind: 'map';
  source: Template;
  volatile: boolean;
  hostnames: boolean;
  /** The three parts of a `HostTable`, in lower case. A value of 2n is the nth of `texts`, and 2n + 1 of `templates`. */
  keys: FrozenTexts[];
  texts: FrozenTexts;
  templates: Template[];
  regexes: { regex: Regex; result: MapResult }[];
  byDefault: MapResult | null;
}

function parseResult(text: string, site: Site): MapResult {
  if (!text.includes('$')) return text;
  const template = parseTemplate(text, site);
  return constantOf(template) ?? template;
}

class MapBlock {
  volatile = false;
  hostnames = false;
  byDefault: MapResult | null = null;
  readonly keys = [new TextTable(), new TextTable(), new TextTable()];
  readonly texts = new TextTable();
  readonly templates: Template[] = [];
  readonly regexes: MapPlan['regexes'] = [];
  private readonly table = new HostTable<number>(...this.keys);

  read(line: string[], site: Site): void {
    if (line.length === 2) this.add(line[0], parseResult(line[1], site), site);
    else if (line.length === 1 && line[0] === 'hostnames') this.hostnames = true;
    else if (line.length === 1 && line[0] === 'volatile') this.volatile = true;
    else throw new Invalid('invalid number of the map parameters', 'write KEY RESULT; and quote what has spaces');
  }

  private add(key: string, result: MapResult, site: Site): void {
    if (key === 'default') {
      if (this.byDefault !== null) throw new Invalid('duplicate default map parameter', 'keep one');
      this.byDefault = result;
    } else if (key.startsWith('~')) {
      const caseless = key.startsWith('~*');
      this.regexes.push({ regex: parseRegex(key.slice(caseless ? 2 : 1), caseless, site), result });
    } else this.addText(key, result);
  }

  private addText(key: string, result: MapResult): void {
    const name = lowerAscii(key.startsWith('\\') ? key.slice(1) : key);
    if (this.hostnames && !isHostPattern(name)) {
      throw new Invalid(`invalid hostname or wildcard "${key}"`, 'a "*" stands for whole labels at one end');
    }
    const value = typeof result === 'string' ? 2 * this.texts.intern(result) : 2 * this.templates.push(result) - 1;
    if (!(this.hostnames ? this.table.add(name, value) : this.table.addExact(name, value))) {
      throw new Invalid(`conflicting parameter "${key}"`, 'an earlier line has this key; keys ignore case');
    }
  }
}

export function parseMap([text]: string[], site: Site): MapPlan {
  const source = parseTemplate(text, site);
  const block = new MapBlock();
  site.entries((line, lineSite) => block.read(line, lineSite));
  const { volatile, hostnames, templates, regexes, byDefault } = block;
  const keys = block.keys.map((table) => table.freeze());
  return { kind: 'map', source, volatile, hostnames, keys, texts: block.texts.freeze(), templates, regexes, byDefault };
}
