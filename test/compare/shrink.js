/** Makes a failing case small by leaving parts out, for as long as it fails in the same way. */

/** A configuration needs its nginx, a block its head, and a visit the listener and client that it was made for. */
const ESSENTIAL = new Set(['head', 'spelt', 'client', 'listener', 'debian']);

/** `fails(testCase)` runs it. The case is changed in place. */
export async function shrink(testCase, fails, deadline) {
  const attempt = async (change, undo) => {
    if (performance.now() > deadline) return false;
    change();
    if (await fails(testCase)) return true;
    undo();
    return false;
  };

  async function shrinkList(list) {
    for (let size = list.length; size > 0; size = size > 2 ? Math.ceil(size / 2) : size - 1) {
      for (let at = 0; at < list.length; ) {
        const part = list.slice(at, at + size);
        const remove = () => list.splice(at, size);
        if (!(await attempt(remove, () => list.splice(at, 0, ...part)))) at += size;
      }
    }
  }

  async function shrinkObject(object) {
    for (const [key, value] of Object.entries(object)) {
      // A list is emptied in its own turn.
      if (ESSENTIAL.has(key) || Array.isArray(value)) continue;
      const remove = () => delete object[key];
      await attempt(remove, () => Object.assign(object, { [key]: value }));
    }
  }

  async function walk(value) {
    if (typeof value !== 'object' || value === null) return;
    await (Array.isArray(value) ? shrinkList(value) : shrinkObject(value));
    for (const inner of Object.values(value)) await walk(inner);
  }

  // With fewer visits, every later attempt is quicker. A definition can go only once its uses have gone.
  await shrinkList(testCase.visits);
  await walk(testCase.config);
  await walk(testCase.visits);
  await walk(testCase.config);
  return testCase;
}
