// For all JavaScript in the project: *.mjs runs on Node, and *.js is served to browsers.

import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/target/", "**/.venv/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error" } },
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
  // Tests hand functions to the browser to run.
  { files: ["**/*.js", "**/*.test.mjs"], languageOptions: { globals: globals.browser } },
];
