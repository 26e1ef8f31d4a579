package authoring

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/samlark/samlark/engine/script"
)

// Scripts have neither a browser's globals nor Node's, and each is compiled on its own.
const tsconfig = `{
  "compilerOptions": {
    "strict": true,
    "allowJs": true,
    "checkJs": true,
    "noEmit": true,
    "target": "es2022",
    "lib": ["es2022"],
    "types": [],
    "module": "preserve",
    "moduleResolution": "bundler",
    "allowImportingTsExtensions": true,
    "resolveJsonModule": true,
    "isolatedModules": true
  }
}
`

// Python reserves the word assert, so Pyright cannot parse the tests.
const pyrightconfig = `{
  "ignore": ["**/*_test.star"]
}
`

const editorSettings = `{
  "files.associations": {"*.star": "python"}
}
`

// A Written file is one that [WriteTypes] saw to.
type Written struct {
	Path string
	// Kept is set where the file had other content of the operator's, and was left alone.
	Kept bool
}

// WriteTypes renews the stubs in a folder, and adds the settings that make editors use them.
func WriteTypes(dir string, builtins script.API) ([]Written, error) {
	api := WithTestAPI(builtins)
	var all []Written
	for _, file := range []struct {
		name, content string
		generated     bool
	}{
		{"samlark.d.ts", script.TypeScriptStubs(api), true},
		// By this name Pyright takes a stub's names for globals.
		{"__builtins__.pyi", script.PythonStubs(api), true},
		{"tsconfig.json", tsconfig, false},
		{"pyrightconfig.json", pyrightconfig, false},
		{filepath.Join(".vscode", "settings.json"), editorSettings, false},
	} {
		written := Written{Path: filepath.Join(dir, file.name)}
		old, err := os.ReadFile(written.Path)
		notice, _, _ := strings.Cut(file.content, "\n")
		switch {
		case errors.Is(err, fs.ErrNotExist):
			err = create(written.Path, []byte(file.content))
		case err != nil || string(old) == file.content:
		case !file.generated:
			written.Kept = true
		case strings.HasPrefix(string(old), notice):
			err = os.WriteFile(written.Path, []byte(file.content), 0o644)
		default:
			err = fmt.Errorf("%s is there already, and samlark did not write it: move it away, or name another folder", written.Path)
		}
		if err != nil {
			return all, err
		}
		all = append(all, written)
	}
	return all, nil
}
