package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/base/textfile"
	"github.com/samlark/samlark/internal/base/yamlfile"
	"github.com/samlark/samlark/internal/hsm"
)

// Load reads a config. A blank path means samlark.yaml in the current folder
// if it is there, and else the defaults. The error is of type [Errors].
func Load(path string) (*Config, error) {
	file, err := filepath.Abs(cmp.Or(path, DefaultFile))
	var content []byte
	if err == nil {
		content, err = os.ReadFile(file)
	}
	// A link that leads nowhere is a config gone missing, not the wish to have none.
	if _, absent := os.Lstat(file); path == "" && errors.Is(absent, fs.ErrNotExist) {
		config, err := Parse(file, nil)
		if err == nil {
			config.File = ""
		}
		return config, err
	}
	if err != nil {
		if cause, ok := errors.AsType[*fs.PathError](err); ok {
			err = cause.Err
		}
		return nil, Errors{{File: cmp.Or(file, path), Message: "cannot be read: " + err.Error(), Fix: "check the path, or make a config with `samlark init`"}}
	}
	return Parse(file, content)
}

// Parse is Load for the content of a file, whose path must be absolute.
func Parse(file string, content []byte) (*Config, error) {
	text, err := textfile.Decode(content)
	if encoding, ok := errors.AsType[*textfile.Error](err); ok {
		return nil, Errors{problem.At(file, encoding.Line, encoding.Cause, "save the file as UTF-8")}
	}
	text = textfile.UnixLines(text)
	if line, what := textfile.Pasted(text); line > 0 {
		return nil, Errors{problem.At(file, line, "the line has "+what, "retype it in plain characters")}
	}
	root, err := yamlfile.Parse(text)
	if syntax, ok := errors.AsType[*yamlfile.Error](err); ok {
		return nil, Errors{problem.At(file, syntax.Line, syntax.Message, syntax.Fix)}
	}
	l := &loader{Config: defaults(), failed: map[string]bool{}}
	l.File, l.Dir = file, filepath.Dir(file)
	if root != nil {
		l.decode(root, reflect.ValueOf(l.Config).Elem(), "")
	}
	l.complete()
	l.validate()
	if len(l.errors) > 0 {
		slices.SortStableFunc(l.errors, func(a, b problem.Problem) int { return cmp.Compare(a.Line, b.Line) })
		return nil, l.errors
	}
	return l.Config, nil
}

// A loader fills a config and collects its problems.
type loader struct {
	*Config
	errors Errors
	// failed has the keys with a problem, so that one slip gives one message.
	failed map[string]bool
	// depth and values bound what aliases can make of a small file.
	depth, values int
}

func (l *loader) report(key, message, fix string) {
	if l.failed[key] {
		return
	}
	l.failed[key] = true
	if key != "" {
		message = key + ": " + message
	}
	l.errors = append(l.errors, problem.At(l.File, l.Line(key), message, fix))
}

// complete makes paths absolute and fills in the defaults that depend on other keys.
func (l *loader) complete() {
	for key, path := range map[string]*string{
		"services": &l.Services, "scripts": &l.Scripts, "data": &l.Data,
		"tls.certificate": &l.TLS.Certificate, "tls.key": &l.TLS.Key, "http.caFile": &l.HTTP.CAFile, "cluster.caFile": &l.Cluster.CAFile,
		"idp.location": &l.IdP.Location, "mdq.signingCertificate": &l.MDQ.SigningCertificate, "mdq.nextCertificate": &l.MDQ.NextCertificate,
	} {
		l.resolve(key, path)
	}
	if l.MDQ.HSM == nil {
		l.resolve(signingKeyKey, &l.MDQ.SigningKey)
	}
	for i := range l.Sandbox.Files {
		l.resolve(fmt.Sprintf("sandbox.files[%d]", i), &l.Sandbox.Files[i])
	}
	l.IdP.Location = cmp.Or(l.IdP.Location, filepath.Join(l.Data, "idp"))
	l.IdP.ResolvePaths(l.Dir)
	l.Log.Level, l.Log.Format = strings.ToLower(l.Log.Level), strings.ToLower(l.Log.Format)

	l.completeHosts()
	l.completeStores()
	l.completeRegistries()
	l.completeNotify()
	if l.Sandbox.StoresListed = l.Sandbox.Stores != nil; !l.Sandbox.StoresListed {
		l.Sandbox.Stores = slices.DeleteFunc(l.storeNames(), func(name string) bool { return name == l.IdP.Store })
	}
}

func (l *loader) storeNames() []string { return slices.Sorted(maps.Keys(l.Stores)) }

func (l *loader) resolve(key string, path *string) {
	if *path == "" {
		return
	}
	// Taken for a path, a key would be printed in the error that it cannot be opened.
	if strings.Contains(*path, "\n") || strings.Contains(*path, "-----BEGIN") {
		l.report(key, "got the content of a file", "save it to a file and write that file's path")
		return
	}
	// Likewise a PIN.
	if hsm.IsURI(*path) {
		l.report(key, "got a PKCS#11 URI, which only "+signingKeyKey+" takes", "write the path of a file")
		return
	}
	if rest, ok := strings.CutPrefix(*path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			*path = filepath.Join(home, rest)
		}
	}
	resolved, ok := registry.LocalPath(*path, l.Dir)
	if !ok {
		l.report(key, "got a URL", "write the path of a local file or folder")
		return
	}
	*path = resolved
}
