// The tokens that may purge on the traffic port. Anyone can reach that port, so it must not serve to guess the admin
// token: after ten wrong ones in a minute, that token is judged only for addresses that have used it before.
import { currentRoster, isAdminToken } from "../cluster/roster";
import { bearerToken, field } from "../http/fields";
import type { Request } from "../http/request";
import { hintsDict } from "../system/dicts";
import { sha256, toHex } from "../system/digest";

const FREE_GUESSES = 10;
const WINDOW_SECONDS = 60;

/** The name of the request's token, if that may purge. */
export function purgeTokenOf({ headers, address }: Request): string | undefined {
  const token = bearerToken(headers) ?? field(headers, "fastly-key");
  if (token === undefined) return undefined;
  const digest = toHex(sha256(token));
  // A named token cannot be guessed, so it is never locked out.
  const named = currentRoster()?.purgeTokens?.find((one) => one.digest === digest);
  if (named !== undefined) return named.name;

  const [guesses, proven] = [`guesses:${address}`, `proven:${address}`];
  const isLocked = (hintsDict.get(guesses) ?? 0) >= FREE_GUESSES;
  if (isAdminToken(token) && (!isLocked || hintsDict.get(proven) !== undefined)) {
    hintsDict.set(proven, 1);
    return "admin";
  }
  // A client that repeats one wrong token, as after a revocation, is not guessing.
  if (!isLocked && hintsDict.add(`guess:${address}:${digest}`, 1, WINDOW_SECONDS) === true) {
    hintsDict.incr(guesses, 1, 0, WINDOW_SECONDS);
  }
  return undefined;
}
