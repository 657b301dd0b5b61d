import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";

const absentInLua = ["JSON", "Date", "RegExp", "encodeURIComponent", "decodeURIComponent", "Map", "Set", "parseInt"];

export default defineConfig(
  { ignores: ["dist/"] },
  js.configs.recommended,
  {
    files: ["**/*.{js,mjs}"],
    languageOptions: { globals: { process: "readonly", console: "readonly", URL: "readonly" } },
  },
  { files: ["test/**/*.ts", "*.ts"], extends: [tseslint.configs.recommended] },
  {
    files: ["control-plane/**/*.{ts,tsx}", "nginx/**/*.ts", "lua-src/**/*.ts"],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: { "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }] },
  },
  {
    files: ["control-plane/dashboard/**/*.{ts,tsx}"],
    // Event handlers are one-line arrows, whose result nothing reads.
    rules: { "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }] },
  },
  {
    files: ["lua-src/**/*.ts"],
    rules: {
      // In Lua, 0 and "" are true.
      "@typescript-eslint/strict-boolean-expressions": ["error", { allowString: false, allowNumber: false }],
      // A string is thrown as it is; `new Error` builds a traceback object on every throw.
      "@typescript-eslint/only-throw-error": "off",
      // lua-types declares that string.find always finds, so the rule would have real checks removed.
      "@typescript-eslint/no-unnecessary-condition": "off",
      "@typescript-eslint/no-invalid-void-type": ["error", { allowAsThisParameter: true }],
      "no-restricted-globals": ["error", ...absentInLua.map((name) => ({ name, message: "Absent or slow in Lua." }))],
      "no-restricted-properties": [
        "error",
        ...["trim", "trimStart", "trimEnd"].map((property) => ({
          property,
          message: "Quadratic in Lua, and cuts UTF-8. Use trim from http/fields.",
        })),
      ],
      "no-restricted-syntax": ["error", { selector: "TryStatement", message: "Aborts JIT traces. Use pcall." }],
    },
  },
);
