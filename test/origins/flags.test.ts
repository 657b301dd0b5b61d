import { join } from "node:path";
import { expect, test } from "vitest";
import { issue } from "../harness/certificates.js";
import { runLarder, startLarder, temporaryFolder } from "../harness/index.js";
import { folderWith, useSharedFolder } from "./tools/files.js";

const { certificate, key } = issue([]).pem;
const files = folderWith(useSharedFolder(), { "a.txt": "file", "both.pem": certificate + key });

test("--config takes upstreams, and is judged by the node's own flags", async () => {
  const rules = `upstreams: [{ id: files, folder: "${files}" }]\nroutes: [{ id: all, upstream: files }]`;
  const flags = ["--config", join(folderWith(temporaryFolder(), { "rules.yaml": rules }), "rules.yaml")];
  await expect(startLarder({ flags })).rejects.toThrow("upstreams[0].folder: is not in the --folders");
  const larder = await startLarder({ flags, env: { LARDER_FOLDERS: `${temporaryFolder()}, ${files}/` } });
  expect((await larder.request("/a.txt")).text).toBe("file");
});

test.each([
  ["--folders", join(files, "a.txt"), "is not a folder"],
  ["--ca", `own=${files}/both.pem`, "no private key"],
  ["--resolver", "dns.test:53", "needs an IP address"],
  ["--hosts-file", join(files, "missing"), "no such file"],
])("a start with a wrong %s says why", async (flag, value, reason) => {
  const { stderr } = await runLarder(["start", "--data-dir", temporaryFolder(), flag, value]);
  expect(stderr).toContain(reason);
});
