//go:build !unix

package fs

import "os"

func inodeVersion(*os.File) string { return "" }
