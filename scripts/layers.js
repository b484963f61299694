// `npm run layers`: imports point down the worker's layers, and no cycle of any package is large. Type imports count.
import { cruise } from 'dependency-cruiser';
import { ROOT } from './project.js';

const MAX_CYCLE = 12;
const WORKER = '^packages/worker/src/';

/** From the bottom up. Folders of one layer do not import each other. docs/architecture.md says what each is for. */
const LAYERS = [['io'], ['thread'], ['tls', 'http2'], ['accept'], ['upstream'], ['http', 'stream'], ['modules']];
const TOP_FILES = ['main', 'controller', 'http-modules', 'stream-modules'];

const inFolders = (folders) => `${WORKER}(${folders.join('|')})/`;

const forbidden = [
  ...LAYERS.flatMap((layer, index) =>
    layer.map((folder) => ({
      name: `${folder}/ imports only from the layers below it`,
      from: { path: inFolders([folder]) },
      to: { path: WORKER, pathNot: inFolders([folder, ...LAYERS.slice(0, index).flat()]) },
    })),
  ),
  {
    name: 'modules know each other only through a contract of http/ or stream/',
    from: { path: `${WORKER}modules/([^/]+)/` },
    to: { path: `${WORKER}modules/`, pathNot: `${WORKER}modules/$1/` },
  },
  {
    name: 'a file of the worker belongs in a layer',
    from: {},
    to: { path: WORKER, pathNot: [inFolders(LAYERS.flat()), `${WORKER}(${TOP_FILES.join('|')})\\.ts$`] },
  },
  { name: 'an import must resolve', from: {}, to: { couldNotResolve: true } },
].map((rule) => ({ ...rule, severity: 'error' }));

/** The sets of files in which each leads to every other, largest first. */
function cyclesIn(modules) {
  const imports = new Map(modules.map(({ source, dependencies }) => [source, dependencies.map((to) => to.resolved)]));
  const reach = new Map();
  for (const [file, direct] of imports) {
    const found = new Set(direct);
    for (const next of found) for (const further of imports.get(next) ?? []) found.add(further);
    reach.set(file, found);
  }
  const cycles = [...reach].map(([file, found]) => [...found].filter((other) => reach.get(other)?.has(file)).sort());
  return [...new Map(cycles.map((cycle) => [cycle[0], cycle])).values()].sort((a, b) => b.length - a.length);
}

process.chdir(ROOT);
const options = {
  tsPreCompilationDeps: true,
  validate: true,
  ruleSet: { forbidden },
  exclude: '\\.test(-support)?\\.js$',
  doNotFollow: 'node_modules',
  skipAnalysisNotInRules: true,
};
const resolution = { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] };
const { output } = await cruise(
  ['core', 'worker', 'admin', 'primary'].map((name) => `packages/${name}/src`),
  options,
  resolution,
);

const cycles = cyclesIn(output.modules);
const problems = [
  ...output.summary.violations.map(({ from, to, rule }) => `${from} → ${to}: ${rule.name}`),
  ...cycles
    .filter((cycle) => cycle.length > MAX_CYCLE)
    .map((cycle) => `a cycle of ${cycle.length} files, where ${MAX_CYCLE} are allowed:\n  ${cycle.join('\n  ')}`),
];
for (const problem of problems) console.error(problem);
console.log(`Checked the imports of ${output.modules.length} files. The largest cycle has ${cycles[0].length}.`);
process.exit(problems.length > 0 ? 1 : 0);
