import js from "@eslint/js";

export default [
  js.configs.recommended,
  // The type checker finds unknown names, and knows the globals of each environment.
  { rules: { "no-undef": "off", eqeqeq: "error", "prefer-const": "error" } },
  // The page's files are joined into one script, so they share their top-level names.
  { files: ["src/model/step/page/*.js"], languageOptions: { sourceType: "script" } },
];
