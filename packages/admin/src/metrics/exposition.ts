/** The text format of Prometheus, in which the samples of one metric must stand together. */
import { Output } from '../output.ts';

export const MEDIA_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

export type MetricType = 'counter' | 'gauge' | 'histogram';

/** `a="1",b="2"`, as bytes, since the labels of one server are written some fifty times. */
export type Labels = Buffer;
export const NO_LABELS: Labels = Buffer.alloc(0);

export type Series = (labels: Labels, value: number) => void;

const NEWLINE = 0x0a;

/** Whatever the value holds, it stays one value. */
function formatLabels(values: Record<string, unknown>): string {
  const escaped = (value: unknown): string =>
    String(value).replace(/[\\"\n]/g, (character) => (character === '\n' ? '\\n' : `\\${character}`));
  let text = '';
  for (const name in values) text += `${text && ','}${name}="${escaped(values[name])}"`;
  return text;
}

export function labelsOf(values: Record<string, unknown>, outer = NO_LABELS): Labels {
  return Buffer.from(outer.length === 0 ? formatLabels(values) : `${outer.toString()},${formatLabels(values)}`);
}

export class Family {
  private readonly output = new Output();

  constructor(
    private readonly name: string,
    private readonly type: MetricType,
    private readonly help: string,
  ) {}

  /** Adds samples that have the labels `fixed` after their own, and `suffix` after the name. */
  series(fixed: Record<string, unknown> = {}, suffix = ''): Series {
    const { output } = this;
    const [name, last] = [this.name + suffix, formatLabels(fixed)];
    const opening = Buffer.from(`${name}{`);
    const closing = Buffer.from(`${last && ','}${last}} `);
    return (labels, value) => {
      if (labels.length === 0) output.text(last ? `${name}{${last}} ` : `${name} `);
      else {
        output.bytes(opening);
        output.bytes(labels);
        output.bytes(closing);
      }
      output.number(value);
      output.byte(NEWLINE);
    };
  }

  /** Nothing, if it has no sample. */
  render(): Buffer[] {
    if (this.output.isEmpty) return [];
    const head = `# HELP ${this.name} ${this.help}\n# TYPE ${this.name} ${this.type}\n`;
    return [Buffer.from(head), ...this.output.chunks()];
  }
}

export class Exposition {
  /** Samples that are yet to be added, an item in each step. A step may add more. */
  readonly unfinished: Iterable<void>[] = [];
  private readonly families: Family[] = [];

  family(name: string, type: MetricType, help: string): Family {
    const family = new Family(`evenkeel_${name}`, type, help);
    this.families.push(family);
    return family;
  }

  addEach<T>(items: Iterable<T>, add: (item: T) => void): void {
    function* steps(): Iterable<void> {
      for (const item of items) yield add(item);
    }
    this.unfinished.push(steps());
  }

  render(): Buffer[] {
    return this.families.flatMap((family) => family.render());
  }
}
