/** What a step of a request or of a session returns, where it has no status to answer with. */

/** The step has nothing to say: go on. */
export const NEXT = 0;
/** The step has taken over. It will answer, or call `proceed` later. */
export const TAKEN = -1;
