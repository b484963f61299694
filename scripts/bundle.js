// Bundles the workspace into dist/. Piscina stays outside: it starts threads from its own files.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { noticesFor } from './notices.js';
import { DIST, ROOT, replaceFile } from './project.js';

const common = {
  absWorkingDir: ROOT,
  outdir: DIST,
  write: false,
  metafile: true,
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: ['piscina', 'msgpackr-extract'],
  banner: {
    js: "import { createRequire as bundleRequire } from 'node:module'; const require = bundleRequire(import.meta.url);",
  },
  logLevel: 'warning',
};

const bundles = [
  {
    entryPoints: { evenkeel: 'packages/primary/src/cli/bin.ts', index: 'packages/primary/src/index.ts' },
    splitting: true,
  },
  // One file, so that a thread starts with one read. `minifySyntax` inlines the constants of the hot path.
  { entryPoints: { worker: 'packages/worker/src/main.ts' }, minifySyntax: true },
  { entryPoints: { 'password-thread': 'packages/worker/src/modules/auth-basic/passwords/main.ts' } },
  // Admin puts each script and style sheet into its page.
  {
    entryPoints: {
      dashboard: 'packages/admin/src/dashboard/browser/main.tsx',
      ustats: 'packages/admin/src/pages/browser/ustats.ts',
      pages: 'packages/admin/src/pages/browser/pages.css',
    },
    platform: 'browser',
    format: 'iife',
    target: ['chrome110', 'firefox115', 'safari16'],
    banner: {},
    minify: true,
  },
];

const results = await Promise.all(bundles.map((bundle) => build({ ...common, ...bundle }))).catch((error) => {
  // esbuild has printed the errors that it lists.
  if (!error.errors) throw error;
  process.exit(1);
});

const outputs = new Map(results.flatMap(({ outputFiles }) => outputFiles.map(({ path, text }) => [path, text])));
for (const [path, text] of outputs) replaceFile(path, text);
for (const name of readdirSync(DIST)) {
  if (name.endsWith('.js') && !outputs.has(join(DIST, name))) rmSync(join(DIST, name), { force: true });
}

const sources = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
replaceFile(join(DIST, 'THIRD-PARTY-NOTICES.txt'), noticesFor(sources));
