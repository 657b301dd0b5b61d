// The linter's rules on imports, tried on lines that are added to real files in memory.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ESLint } from "eslint";
import { expect, test } from "vitest";
import { repository } from "../harness/command.js";

const eslint = new ESLint({
  cwd: repository,
  // These rules need no types, which take long to load.
  overrideConfig: { languageOptions: { parserOptions: { projectService: false } } },
  ruleFilter: ({ ruleId }) => /import|no-restricted-syntax/.test(ruleId),
});

async function rulesBrokenBy(file: string, line: string) {
  const filePath = join(repository, file);
  const [result] = await eslint.lintText(`${line}\n${readFileSync(filePath, "utf8")}`, { filePath });
  return result!.messages.map(({ ruleId, message }) => ruleId?.replace(/.*\//, "") ?? message);
}

test.for([
  ["lua-src/http/date.ts", 'import type { Address } from "../../nginx/address";', "no-restricted-paths"],
  ["nginx/address.ts", 'import { limits } from "../control-plane/limits.js";', "no-restricted-paths"],
  ["nginx/address.ts", 'import { trim } from "../lua-src/http/fields.js";', "no-restricted-imports"],
  ["control-plane/limits.ts", 'import { quote } from "../nginx/template.js";', "no-restricted-paths"],
  ["control-plane/input/pem.ts", 'await import("../../nginx/template.js");', "no-restricted-paths"],
  ["control-plane/input/pem.ts", 'import { version } from "../cli/version.js";', "no-restricted-paths"],
  ["control-plane/cli/version.ts", 'await import("../../lua-src/http/date.js");', "no-restricted-syntax"],
  ["control-plane/cli/version.ts", 'import { until } from "../../test/harness/waiting.js";', "no-restricted-paths"],
  ["nginx/account.ts", 'import { Passage } from "./passage.js";', "no-cycle"],
  ["lua-src/system/dicts.ts", 'import { locked } from "./lock";', "no-cycle"],
])("%s may not have %s", async ([file, line, rule]) => {
  expect(await rulesBrokenBy(file!, line!)).toEqual([rule]);
});

test.for([
  ["control-plane/cli/version.ts", 'import { quote } from "../../nginx/template.js";'],
  ["nginx/address.ts", 'import type { Disk } from "../lua-src/protocol/settings.js";'],
])("%s may have %s", async ([file, line]) => {
  expect(await rulesBrokenBy(file!, line!)).toEqual([]);
});
