// `npm run docs`: writes what is generated.
import { COMPATIBILITY_PAGE, renderCompatibilityPage } from './differences-table.js';
import { DIRECTIVES_PAGE, renderDirectivesPage } from './directives-page.js';
import { replaceFile, runStep } from './project.js';

replaceFile(DIRECTIVES_PAGE, renderDirectivesPage());
replaceFile(COMPATIBILITY_PAGE, renderCompatibilityPage());
runStep('node_modules/.bin/biome', ['format', '--write', COMPATIBILITY_PAGE]);
