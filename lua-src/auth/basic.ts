// Basic authentication (RFC 7617), answered as a service would.
import { field } from "../http/fields";
import type { BasicUser } from "../protocol/rules";
import { equalInConstantTime } from "../system/digest";
import { runInPool } from "../system/threads";
import type { Reply } from "../upstream/call";

export const USER_FIELD = "remote-user";

/** Undefined if the hashing thread has too much waiting for it. */
function passwordFits(user: BasicUser, password: string): boolean | undefined {
  const salt = ngx.decode_base64(user.salt) ?? "";
  const [ran, hash] = runInPool("larder_passwords", "scrypt", password, salt, user.cost, user.blockSize);
  if (!ran || typeof hash !== "string") return undefined;
  return equalInConstantTime(hash, ngx.decode_base64(user.hash) ?? "");
}

export function checkBasic(realm: string, users: BasicUser[], credentials: HeaderMap): Reply | undefined {
  const [encoded] = string.match(field(credentials, "authorization") ?? "", "^[Bb][Aa][Ss][Ii][Cc] +([^ ]+)$");
  const [name, password] = string.match(ngx.decode_base64(encoded ?? "") ?? "", "^([^:]*):(.*)$");
  const user = users.find((candidate) => candidate.name === name);
  // An unknown name is checked against someone's hash too, so that the time taken does not tell which names exist.
  const checked = user ?? users[0];
  const fits = password !== undefined && checked !== undefined && passwordFits(checked, password);
  if (fits === undefined) return undefined;

  const headers: HeaderMap = new LuaMap();
  if (fits && user !== undefined) {
    headers.set(USER_FIELD, user.name);
    return { status: 200, headers };
  }
  const [quoted] = string.gsub(realm, '["\\]', "\\%0");
  headers.set("www-authenticate", `Basic realm="${quoted}", charset="UTF-8"`);
  return { status: 401, headers };
}
