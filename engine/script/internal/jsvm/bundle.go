package jsvm

import (
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/evanw/esbuild/pkg/api"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

const (
	// namespace keeps esbuild off the file system: every file comes from the host.
	namespace   = "script"
	exportsName = "__exports"
)

var loaders = map[string]api.Loader{".js": api.LoaderJS, ".mjs": api.LoaderJS, ".ts": api.LoaderTS, ".json": api.LoaderJSON}

// mapComment would make esbuild read the file that it names.
var mapComment = regexp.MustCompile(`(/[/*][#@]\s*sourceMappingURL)=`)

// Bundle joins a script and its imports into code that goja can run, with a source map.
func (Language) Bundle(entry string, read func(string) (string, error)) (vm.Code, error) {
	source, err := read(entry)
	if err != nil {
		return nil, err
	}
	files := &importer{read: read, sources: map[string]string{entry: source}}
	options := files.options(entry)
	// The helpers with which esbuild hands over a module's exports would take
	// longer at each call than most functions do, so a plain object takes their place.
	if names := exportsOf(options); names != nil {
		options.EntryPoints, options.GlobalName, options.Banner = nil, "", map[string]string{"js": "var " + exportsName + ";"}
		options.Stdin = &api.StdinOptions{Contents: handOver(names)}
	}
	result := api.Build(options)
	if len(result.Errors) > 0 {
		return nil, buildError(result.Errors[0])
	}
	code := vm.Code{}
	for _, file := range result.OutputFiles {
		code[path.Ext(file.Path)] = string(file.Contents)
	}
	return code, nil
}

// exportsOf returns nil unless the script builds, and all its files are modules.
func exportsOf(options api.BuildOptions) []string {
	options.Format, options.GlobalName, options.Sourcemap, options.Metafile = api.FormatESModule, "", api.SourceMapNone, true
	var built struct {
		Inputs  map[string]struct{ Format string }
		Outputs map[string]struct{ Exports []string }
	}
	_ = json.Unmarshal([]byte(api.Build(options).Metafile), &built)
	for _, input := range built.Inputs {
		if input.Format == "cjs" {
			return nil
		}
	}
	for _, output := range built.Outputs {
		if len(output.Exports) > 0 {
			return slices.Sorted(slices.Values(output.Exports))
		}
	}
	return nil
}

func handOver(names []string) string {
	var members []string
	for _, name := range names {
		quoted, _ := json.Marshal(name)
		members = append(members, fmt.Sprintf("%s: script[%[1]s]", quoted))
	}
	return fmt.Sprintf(`import * as script from "entry"; %s = { %s }`, exportsName, strings.Join(members, ", "))
}

func (i *importer) options(entry string) api.BuildOptions {
	return api.BuildOptions{
		EntryPoints:    []string{"entry"},
		Outfile:        "bundle.js",
		Bundle:         true,
		Format:         api.FormatIIFE,
		GlobalName:     exportsName,
		Platform:       api.PlatformNeutral,
		Target:         api.ES2022,
		Supported:      map[string]bool{"async-generator": false, "for-await": false, "dynamic-import": false},
		Sourcemap:      api.SourceMapExternal,
		SourcesContent: api.SourcesContentExclude,
		LegalComments:  api.LegalCommentsNone,
		TsconfigRaw:    "{}",
		LogLevel:       api.LogLevelSilent,
		LogOverride:    map[string]api.LogLevel{"import-is-undefined": api.LogLevelError, "empty-glob": api.LogLevelError},
		Plugins: []api.Plugin{{Name: namespace, Setup: func(build api.PluginBuild) {
			build.OnResolve(api.OnResolveOptions{Filter: ".*"}, func(args api.OnResolveArgs) (api.OnResolveResult, error) {
				if args.Kind == api.ResolveEntryPoint || args.Namespace != namespace {
					return api.OnResolveResult{Path: entry, Namespace: namespace}, nil
				}
				name, err := i.resolve(args.Importer, args.Path)
				if err != nil {
					return api.OnResolveResult{}, fmt.Errorf("cannot import %s: %w", args.Path, err)
				}
				return api.OnResolveResult{Path: name, Namespace: namespace}, nil
			})
			build.OnLoad(api.OnLoadOptions{Filter: ".*", Namespace: namespace}, i.load)
			// Should a computed name get past computedImports, its matches are still not read.
			build.OnLoad(api.OnLoadOptions{Filter: ".*"}, func(api.OnLoadArgs) (api.OnLoadResult, error) {
				return api.OnLoadResult{}, errComputedImport
			})
		}}},
	}
}

// An importer serves esbuild, which calls it from many goroutines.
type importer struct {
	mu      sync.Mutex
	read    func(string) (string, error)
	sources map[string]string
}

func (i *importer) resolve(from, target string) (string, error) {
	name, err := vm.ImportPath(from, target)
	if !strings.HasPrefix(target, ".") && !path.IsAbs(target) {
		err = errors.New("a script imports only files in its own folder, such as ./shared.js; there are no packages")
	}
	if err != nil {
		return "", err
	}
	i.mu.Lock()
	defer i.mu.Unlock()
	var first error
	for _, candidate := range candidates(name) {
		if _, known := i.sources[candidate]; known {
			return candidate, nil
		}
		source, err := i.read(candidate)
		if err == nil {
			i.sources[candidate] = source
			return candidate, nil
		}
		if first == nil {
			first = err
		}
	}
	return "", first
}

// candidates follows TypeScript, where ./shared and ./shared.js may both mean shared.ts.
func candidates(name string) []string {
	if stem, ok := strings.CutSuffix(name, ".js"); ok {
		return []string{name, stem + ".ts"}
	}
	if _, known := loaders[vm.Ext(name)]; known {
		return []string{name}
	}
	return []string{name + ".js", name + ".ts"}
}

func (i *importer) load(args api.OnLoadArgs) (api.OnLoadResult, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	source := mapComment.ReplaceAllString(i.sources[args.Path], "$1:")
	loader := loaders[vm.Ext(args.Path)]
	return api.OnLoadResult{Contents: &source, Loader: loader, Errors: computedImports(args.Path, source, loader)}, nil
}

var errComputedImport = errors.New("the name of an import must be written out, as in './shared.js'; to choose a file at run time, use fs.read")

// computedImports finds the likes of import("./" + name). When it bundles,
// esbuild looks such a pattern up on the disk without asking any plugin.
func computedImports(name, source string, loader api.Loader) (found []api.Message) {
	overrides := map[string]api.LogLevel{"unsupported-dynamic-import": api.LogLevelError, "unsupported-require-call": api.LogLevelError}
	result := api.Transform(source, api.TransformOptions{
		Sourcefile: name, Loader: loader, Format: api.FormatIIFE, LogLevel: api.LogLevelSilent, LogOverride: overrides,
		Define: map[string]string{"module.require": "require"},
	})
	for _, message := range result.Errors {
		if _, computed := overrides[message.ID]; computed {
			found = append(found, api.Message{Text: errComputedImport.Error(), Location: message.Location})
		}
	}
	return found
}

func buildError(message api.Message) *vm.Error {
	failure := &vm.Error{Message: vm.Advise(strings.ReplaceAll(message.Text, `"`+namespace+":", `"`), nil)}
	if strings.HasPrefix(message.Text, "Top-level await") {
		failure.Message = "await cannot be used at a file's top level: move it into an async function"
	}
	if place := message.Location; place != nil {
		failure.Frames = []vm.Frame{{File: strings.TrimPrefix(place.File, namespace+":"), Line: place.Line, Column: place.Column + 1}}
	}
	return failure
}
