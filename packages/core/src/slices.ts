/** Long work on a thread that has other things to do. */

/** It yields wherever it may be interrupted. */
export type Work<Result = void> = Generator<void, Result, void>;

const SLICE_MS = 4;

/** `later` is `setImmediate`, so that the thread polls between two slices. */
export async function inSlices<Result>(work: Work<Result>, later: (resume: () => void) => unknown): Promise<Result> {
  for (let end = performance.now() + SLICE_MS; ; ) {
    const step = work.next();
    if (step.done) return step.value;
    if (performance.now() < end) continue;
    await new Promise<void>((resume) => later(resume));
    end = performance.now() + SLICE_MS;
  }
}

export function atOnce<Result>(work: Work<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
