/** For the entries of differences/. Each function takes `{ nginx, evenkeel }`, the two observations of one visit. */

const paired = (theirs = [], ours = []) => theirs.slice(0, ours.length).map((one, index) => [one, ours[index]]);

/** `[nginx's, Evenkeel's]` for each reply that both clients got. */
export const clientReplies = ({ nginx, evenkeel }) => paired(nginx.client.replies, evenkeel.client.replies);

/** The same for each request that a backend got from both. */
export const backendRequests = ({ nginx, evenkeel }) =>
  Object.keys(nginx.backends).flatMap((name) => paired(nginx.backends[name], evenkeel.backends[name]));

export const logLines = ({ nginx, evenkeel }) => paired(nginx.log, evenkeel.log);

/** Stops comparing the logged variables whose names match. True if one of them differed. */
export function forgetLogged(seen, pattern) {
  let differed = false;
  for (const [theirs, ours] of logLines(seen)) {
    for (const name of Object.keys(theirs).filter((key) => pattern.test(key))) {
      differed ||= theirs[name] !== ours[name];
      delete theirs[name];
      delete ours[name];
    }
  }
  return differed;
}
