// Package scripts holds the built-in resolvers.
package scripts

import "embed"

// Files has one Starlark file for each built-in resolver.
//
//go:embed *.star
var Files embed.FS
