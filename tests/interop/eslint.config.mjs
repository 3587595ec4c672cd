import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/target/", "**/.venv/"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: "error", "prefer-const": "error" } },
  // Tests hand functions to the browser to run.
  { files: ["*.test.mjs"], languageOptions: { globals: globals.browser } },
];
