//go:build !unix

package file

func inheritOwner(_, _ string) {}
