package vm

import (
	"fmt"
	"path"
	"strings"
)

// Ext returns a file's extension in lower case, since Windows tools may write it in capitals.
func Ext(name string) string { return strings.ToLower(path.Ext(name)) }

// ImportPath resolves what the file from imports, relative to the script's folder.
func ImportPath(from, target string) (string, error) {
	name := path.Join(path.Dir(from), target)
	if path.IsAbs(target) || strings.ContainsAny(target, `\:`) || name == ".." || strings.HasPrefix(name, "../") {
		return "", fmt.Errorf("%s is outside the script's folder", target)
	}
	return name, nil
}
