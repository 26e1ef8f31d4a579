// The project has no node_modules, so the rules come from beside the eslint that runs.
const { configs } = require(require.resolve("@eslint/js", { paths: [require.main?.path ?? "."] }))

module.exports = [
  { ignores: ["**/testdata", "bin", "dist"] },
  configs.recommended,
  {
    rules: {
      // tsc knows which names a browser or a script has.
      "no-undef": "off",
      // samlark calls a script's functions by name, and passes each argument by its place.
      "no-unused-vars": ["error", { vars: "local", args: "none" }],
      eqeqeq: ["error", "smart"],
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  { files: ["server/internal/console/page/dom.js"], rules: { "no-control-regex": "off" } },
]
