import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import { createNodeResolver, importX } from "eslint-plugin-import-x";
import tseslint from "typescript-eslint";

const absentInLua = ["JSON", "Date", "RegExp", "encodeURIComponent", "decodeURIComponent", "Map", "Set", "parseInt"];

const sources = "**/*.{ts,tsx,mjs}";
const extensions = [".ts", ".tsx", ".js", ".mjs"];

/** Which folder may import which. Tests may import anything. */
const zones = [
  { target: "lua-src", from: ["nginx", "control-plane", "test"], message: "The data plane imports only itself." },
  { target: "nginx", from: ["control-plane", "test"], message: "nginx/ imports only itself, and types of lua-src/." },
  { target: "control-plane", from: "test", message: "The product does not import its tests." },
  {
    target: ["control-plane/*.*", "control-plane/!(cli)/**"],
    from: ["nginx", "control-plane/cli"],
    message: "Only the CLI starts processes, and nothing imports the CLI.",
  },
];

const onlyTypes = "Code in lua-src/ runs only as Lua. Take its types, with `import type`.";

export default defineConfig(
  { ignores: ["dist/", "control-plane/client/operations.ts"] },
  js.configs.recommended,
  {
    files: ["**/*.{js,mjs}"],
    languageOptions: { globals: { process: "readonly", console: "readonly", URL: "readonly" } },
  },
  {
    files: [sources],
    plugins: { "import-x": importX },
    settings: {
      "import-x/extensions": extensions,
      "import-x/resolver-next": [createNodeResolver({ extensions, extensionAlias: { ".js": extensions } })],
    },
    rules: {
      "import-x/no-restricted-paths": ["error", { basePath: import.meta.dirname, zones }],
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
    },
  },
  {
    files: [`control-plane/${sources}`, `nginx/${sources}`],
    plugins: { "@typescript-eslint": tseslint.plugin },
    rules: {
      "@typescript-eslint/no-restricted-imports": [
        "error",
        { patterns: [{ regex: "/lua-src/", allowTypeImports: true, message: onlyTypes }] },
      ],
      "no-restricted-syntax": ["error", { selector: "ImportExpression[source.value=/lua-src/]", message: onlyTypes }],
      // `import { type A }` still loads the file.
      "@typescript-eslint/no-import-type-side-effects": "error",
    },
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
