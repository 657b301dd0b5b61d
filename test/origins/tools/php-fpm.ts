import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { afterAll, beforeEach } from "vitest";
import { libraryFolders } from "../../../nginx/debian.js";
import { debianPackage, freePort, until } from "../../harness/index.js";

/** Debian's PHP-FPM for all the tests of a file, on a unix socket in `folder` and on a port. */
export async function usePhpFpm(folder: string): Promise<{ socket: string; tcp: string }> {
  const [socket, port] = [join(folder, "php.sock"), await freePort()];
  const urls = { socket: `unix:${socket}`, tcp: `fastcgi://127.0.0.1:${port}` };
  const root = await debianPackage("php-fpm").catch((error: Error) => {
    if (process.env.CI === "true") throw error;
    beforeEach(({ skip }) => skip(`PHP-FPM cannot be had: ${error.message}`));
  });
  if (root === undefined) return urls;

  // With no limit on extensions, PHP runs whatever it is pointed at, and only Larder stands in the way.
  const pool = `user = ${userInfo().username}\npm = static\npm.max_children = 3\nlisten.mode = 0666
ping.path = /ping\nsecurity.limit_extensions =\nphp_value[post_max_size] = 32M\nphp_value[display_errors] = 0`;
  const configuration = `[global]\nerror_log = ${folder}/php.log
[port]\nlisten = 127.0.0.1:${port}\n${pool}\n[socket]\nlisten = ${socket}\n${pool}\n`;
  writeFileSync(join(folder, "php-fpm.conf"), configuration);

  // The tree lacks what this machine has installed.
  const folders = [join(root, "usr/sbin"), "/usr/sbin"].filter(existsSync);
  const [binary = "php-fpm"] = folders.flatMap((at) =>
    readdirSync(at).flatMap((name) => (name.startsWith("php-fpm") ? join(at, name) : [])),
  );
  const args = ["-n", "--nodaemonize", "--allow-to-run-as-root", "--fpm-config", join(folder, "php-fpm.conf")];
  const env = { LD_LIBRARY_PATH: (await libraryFolders(root)).join(":") };
  const server = spawn(binary, args, { env, stdio: ["ignore", "ignore", "inherit"] });
  const ended = once(server, "close");
  afterAll(async () => {
    server.kill();
    await ended;
  });
  await until(() => existsSync(socket));
  return urls;
}
