// Package fs lets scripts read the files that they were granted.
//
// Every function first passes access.go, which follows a path's links and holds it
// against the grants and against package secretfile.
package fs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/paths"
)

// Options say where relative paths start and what is off limits.
type Options struct {
	// BaseDir is the config's folder.
	BaseDir string
	// Secrets are the files and folders that no script reads, whatever its grants.
	Secrets []string
}

// API declares the fs module.
func API(opts Options) script.API {
	function := func(name, returns, doc string, run func(*script.Call, access, string) (any, error)) script.Func {
		return script.Func{
			Name: name, Doc: doc, Returns: returns, Waits: true,
			Params: []script.Param{{Name: "path", Type: "string", Doc: "A relative path counts from the script's folder if it is there, else from the config's."}},
			Run: func(call *script.Call, _ any, args script.Args) (any, error) {
				if args.String("path") == "" {
					return nil, errors.New("the path is empty")
				}
				access := newAccess(call, opts.Secrets)
				path := locate(call, access, opts.BaseDir, args.String("path"))
				result, err := run(call, access, path)
				if err != nil {
					return nil, describe(path, err)
				}
				return result, nil
			},
		}
	}
	return script.API{Modules: []*script.Module{{
		Name: "fs",
		Doc:  "Reads files in the script's own folder and in sandbox.files. When one that was read or looked for changes, the script runs again.",
		Funcs: []script.Func{
			function("read", "Body", "Returns a file's content.", newKnown().read),
			function("list", "list[string]", "Returns the names in a folder, sorted.", list),
			function("exists", "bool", "Tells whether there is a file or folder.", exists),
			function("isDir", "bool", "Tells whether there is a folder.", isDir),
		},
	}}}
}

func locate(call *script.Call, access access, baseDir, path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	inBase := filepath.Join(baseDir, path)
	if call.Dir == "" {
		return inBase
	}
	own := filepath.Join(call.Dir, path)
	// The lookup is recorded: a file that appears here later takes over.
	if _, err := stat(call, access, own); !absent(err) && !errors.Is(err, errNotGranted) {
		return own
	}
	if _, err := os.Lstat(own); err == nil {
		return own
	}
	if _, err := os.Lstat(inBase); err != nil {
		// It is in neither place. "Absent" is then a truer answer than "not allowed".
		if _, err := access.judge(inBase); err != nil {
			return own
		}
	}
	return inBase
}

func stat(call *script.Call, access access, path string) (os.FileInfo, error) {
	return settle(path, func() (os.FileInfo, error) {
		target, err := access.judge(path)
		if err != nil {
			return nil, err
		}
		record(call.Footprint, path, target.real)
		return os.Stat(target.real)
	})
}

// record adds a path to the footprint, unless its folder stands for it there.
func record(footprint *script.Footprint, path, real string) {
	folder := filepath.Dir(path)
	if slices.Contains(footprint.Files, folder) && paths.Within(paths.Real(folder), real) {
		return
	}
	if !slices.Contains(footprint.Files, path) {
		footprint.Files = append(footprint.Files, path)
	}
}

func exists(call *script.Call, access access, path string) (any, error) {
	_, err := stat(call, access, path)
	if absent(err) {
		return false, nil
	}
	return err == nil, err
}

func isDir(call *script.Call, access access, path string) (any, error) {
	info, err := stat(call, access, path)
	if absent(err) {
		return false, nil
	}
	return err == nil && info.IsDir(), err
}

func list(call *script.Call, access access, path string) (any, error) {
	info, err := stat(call, access, path)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return nil, errors.New("not a folder")
	}
	folder, _, err := access.open(path)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	names, err := folder.Readdirnames(0)
	if err != nil {
		return nil, err
	}
	slices.Sort(names)
	call.Tracef("file", "list %s: %d names", path, len(names))
	return names, nil
}

// describe names the path as the script's author knows it, once.
func describe(path string, err error) error {
	if cause, ok := errors.AsType[*os.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}
