import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import type { BasicUser } from "../../lua-src/protocol/rules.js";
import type { Refuse } from "../input/fields.js";
import type { StoredRoute, WrittenRoute } from "./route.js";

const cost = 16_384;
const blockSize = 8;

/** Replaces the route's passwords with hashes. A user whose password is left out or unchanged keeps the one in `known`. */
export async function sealPasswords(route: WrittenRoute, known: BasicUser[], refuse: Refuse): Promise<StoredRoute> {
  const { auth } = route;
  if (!auth?.basic) return route;
  const passwordHashes: BasicUser[] = [];
  // One at a time, since name lookups and file access wait for the same four threads.
  for (const [index, { name, password }] of auth.basic.users.entries()) {
    const kept = known.find((user) => user.name === name);
    if (kept && (password === undefined || (await isPasswordOf(kept, password)))) passwordHashes.push(kept);
    else if (password !== undefined) passwordHashes.push(await hashPassword(name, password));
    else refuse(["auth", "basic", "users", index, "password"], "is required for a new user");
  }
  const users = auth.basic.users.map(({ name }) => ({ name }));
  passwordHashes.sort((a, b) => (a.name < b.name ? -1 : 1));
  return { ...route, auth: { ...auth, basic: { ...auth.basic, users } }, passwordHashes };
}

export function withoutSecrets(stored: StoredRoute): WrittenRoute {
  const route = { ...stored };
  delete route.passwordHashes;
  return route;
}

async function hashPassword(name: string, password: string): Promise<BasicUser> {
  const recipe = { salt: randomBytes(16).toString("base64"), cost, blockSize };
  return { name, ...recipe, hash: (await derive(password, recipe)).toString("base64") };
}

async function isPasswordOf(user: BasicUser, password: string): Promise<boolean> {
  return timingSafeEqual(await derive(password, user), Buffer.from(user.hash, "base64"));
}

function derive(password: string, recipe: Omit<BasicUser, "name" | "hash">): Promise<Buffer> {
  const options = { cost: recipe.cost, blockSize: recipe.blockSize };
  return new Promise((resolve, reject) => {
    scrypt(password, Buffer.from(recipe.salt, "base64"), 32, options, (error, key) => {
      if (error) reject(error);
      else resolve(key);
    });
  });
}
