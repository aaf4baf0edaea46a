// For the console's script and its tests. Paths are from the repository's root, where `make lint` runs.

import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { files: ["services/**/*.js"], languageOptions: { sourceType: "script", globals: globals.browser } },
  // Parts of a scenario run inside the page.
  { files: ["tests/**/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
