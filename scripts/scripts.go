// Package scripts holds the built-in scripts: resolvers, registries and notices.
package scripts

import "embed"

// Files has one Starlark file for each built-in.
//
//go:embed *.star
var Files embed.FS
