// Package buildinfo says which build of samlark this is.
package buildinfo

import (
	"runtime/debug"
	"sync"
)

const module = "github.com/samlark/samlark"

// version is set by the linker in a release archive.
var version string

// Version is the release's, else the module's, else "dev".
func Version() string { return findVersion() }

// findVersion parses the build's details, which is too slow to do for each entity.
var findVersion = sync.OnceValue(func() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, each := range append(info.Deps, &info.Main) {
			if each.Path == module && each.Version != "" && each.Version != "(devel)" {
				return each.Version
			}
		}
	}
	return "dev"
})
