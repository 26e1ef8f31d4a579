package script_test

import (
	"testing"

	"github.com/samlark/samlark/engine/script"
)

func TestCommonMistakesGetAdvice(t *testing.T) {
	for e, mistakes := range map[engine]map[string]string{
		starInProcess: {
			"import json":                     `:1:1: .*no import: http, json and the rest are globals`,
			"def run():\n  try:\n    pass":    `:2:3: .*attempt\(fn`,
			"def run():\n  raise 1":           `call fail`,
			"def run(x):\n  return x is None": `compare with ==`,
			"def run(x):\r\n  return f'{x}'":  `no f-strings`,
			"def run(x):\n  return 'a' 'b'":   `want newline$`,
			"def run(x: int): pass":           `no type annotations`,
			"def run(): return null":          `write None`,
			"def run(): return criteria.sha1": `it is a parameter`,
			"def run(): return “a”":           `curly quotes`,
			"def run():\n\u00a0 return 1":     `no-break or invisible`,
			"def run(): return 1 \\ \n + 1":   `not even a space`,
			"```python\ndef run(): pass\n```": `code fence`,
		},
		jsInProcess: {
			"export const run = async () => await fetch('x')": `fetch is not defined; use http.get`,
			"export const run = () => process.env.HOME":       `the config's properties`,
			"export const run = () => host.optoins('x')":      `did you mean options\?`,
			"export const run = () => json.options('x')":      `no member 'options'$`,
			"export const run = () => “a”":                    `curly quotes`,
			"export const run = () => \u200b1":                `invisible`,
			"export const run = () => json('x')":              `call a function of the module`,
			"export default function run() {}":                "not as the default",
		},
	} {
		library := e.open(t, script.Options{})
		for source, want := range mistakes {
			t.Run(source, func(t *testing.T) {
				s, err := library.File(e.write(t, source))
				if err == nil {
					_, err = s.Call(nil, "run")
				}
				wantError(t, err, want)
			})
		}
	}
}

// Windows tools write names in capitals, and a script that is passed over lets another take its services.
func TestExtensionsInCapitals(t *testing.T) {
	f := starInProcess.folder(t, script.Options{}, map[string]string{
		"a.STAR":      "load('shared.STAR', 'ANSWER')\ndef supports(location): return location == 'a'\ndef run(): return ANSWER",
		"shared.STAR": "ANSWER = 'star'",
		"b.TS":        "import {answer} from './shared.JS'\nexport const supports = (location: string) => location == 'b'\nexport const run = () => answer",
		"shared.JS":   "export const answer = 'ts'",
		"a_TEST.STAR": "def supports(): return True\ndef run(): return 'a test'",
	})
	f.wantAnswer("a", "star")
	f.wantAnswer("b", "ts")
}
