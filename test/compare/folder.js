import { readdirSync } from 'node:fs';

/** The modules of a folder beside this file, by file name, so that adding one needs no list to be edited. */
export async function modulesIn(folder) {
  const url = new URL(`${folder}/`, import.meta.url);
  const files = readdirSync(url).filter((file) => file.endsWith('.js'));
  return new Map(await Promise.all(files.sort().map(async (file) => [file.slice(0, -3), await import(url + file)])));
}
