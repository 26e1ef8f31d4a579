package authoring

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/config"
)

// TestFiles says how test files are named.
const TestFiles = "*_test.star, *.test.js or *.test.ts"

// A Suite is the tests to run.
type Suite struct {
	// Paths are files, and folders to search. The default is the config's folder and its scripts folder.
	Paths []string
	// Config is the file for all tests. If it is blank, each uses the nearest one at or above its folder.
	Config string
	// Match, if set, chooses tests by name.
	Match *regexp.Regexp
}

// A Verdict is how one test ended, or why a file's tests could not be run.
type Verdict struct {
	File string `json:"file"`
	// Name is blank where the file as a whole failed.
	Name   string `json:"name,omitempty"`
	Passed bool   `json:"passed"`
	Error  string `json:"error,omitempty"`
	// Line is the line of File at fault, or zero.
	Line int `json:"line,omitempty"`
	// Steps are what the test printed, and what its last run did.
	Steps []engine.Step `json:"steps,omitempty"`
}

// Run reports each test as it ends. It fails if there is none, but not for a test that does.
func (s Suite) Run(ctx context.Context, report func(Verdict)) error {
	files, err := s.files()
	if err != nil {
		return err
	}
	var b *bench
	defer func() {
		if b != nil {
			b.close()
		}
	}()
	reported, opened := 0, ""
	for _, file := range files {
		if wanted := s.configFor(filepath.Dir(file)); b == nil || wanted != opened {
			cfg, err := config.Load(wanted)
			if err != nil {
				return err
			}
			if b != nil {
				b.close()
			}
			if b, err = openBench(*cfg); err != nil {
				return err
			}
			opened = wanted
		}
		b.runFile(ctx, file, s.Match, func(verdict Verdict) { reported++; report(verdict) })
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if reported == 0 {
		return fmt.Errorf("no test's name matches %s", s.Match)
	}
	return nil
}

func (s Suite) configFor(dir string) string {
	if s.Config != "" {
		return s.Config
	}
	for below := ""; dir != below; dir, below = filepath.Dir(dir), dir {
		path := filepath.Join(dir, config.DefaultFile)
		if _, err := os.Lstat(path); err == nil {
			return path
		}
	}
	return ""
}

func (s Suite) files() (files []string, err error) {
	paths := s.Paths
	if len(paths) == 0 {
		cfg, err := config.Load(s.Config)
		if err != nil {
			return nil, err
		}
		paths = []string{cfg.Dir}
		if _, err := os.Stat(cfg.Scripts); err == nil {
			paths = append(paths, cfg.Scripts)
		}
	}
	for _, path := range paths {
		found, err := findTests(path)
		if err != nil {
			return nil, err
		}
		if len(found) == 0 && len(s.Paths) > 0 {
			return nil, noTests(path)
		}
		files = append(files, found...)
	}
	if len(files) == 0 {
		return nil, noTests(paths[0])
	}
	slices.Sort(files)
	return slices.Compact(files), nil
}

func noTests(path string) error {
	return fmt.Errorf("no tests in %s: a test file is named %s", path, TestFiles)
}

func findTests(path string) (files []string, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return testsOf(path), nil
	}
	// The separator makes the walk enter a folder that is a link.
	root := path + string(filepath.Separator)
	err = filepath.WalkDir(root, func(found string, entry fs.DirEntry, err error) error {
		switch {
		case found == root:
			return err
		case errors.Is(err, fs.ErrPermission) && entry.Name() == "data":
			// A server's data folder is closed to other users, and has no tests.
			return fs.SkipDir
		case err != nil:
			return err
		case entry.IsDir() && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "node_modules"):
			return fs.SkipDir
		case !entry.IsDir() && isTestFile(entry.Name()):
			files = append(files, found)
		}
		return nil
	})
	return files, err
}

// testsOf returns a test file itself, and for a script the tests that are named after it.
func testsOf(path string) []string {
	if isTestFile(filepath.Base(path)) {
		return []string{path}
	}
	stem := strings.TrimSuffix(path, filepath.Ext(path))
	return slices.DeleteFunc([]string{stem + "_test.star", stem + ".test.js", stem + ".test.ts"}, func(test string) bool {
		_, err := os.Lstat(test)
		return err != nil
	})
}

var testFile = regexp.MustCompile(`(?i)^[^.#~].*(_test\.star|\.test\.[jt]s)$`)

func isTestFile(name string) bool { return testFile.MatchString(name) }

func (b *bench) runFile(ctx context.Context, file string, match *regexp.Regexp, report func(Verdict)) {
	b.steps = nil
	loaded, err := b.tests.File(file)
	if err != nil {
		report(b.verdict(file, "", err))
		return
	}
	names := slices.DeleteFunc(loaded.Functions(), func(name string) bool { return !strings.HasPrefix(name, "test") })
	if len(names) == 0 {
		report(b.verdict(file, "", errors.New("the file has no tests: start each one's name with test, and in JavaScript export it")))
	}
	for _, name := range names {
		if match != nil && !match.MatchString(name) {
			continue
		}
		b.steps = nil
		_, err := loaded.Call(&script.Call{Context: ctx, Transport: new(stage), Logger: slog.New(printer{b})}, name)
		if ctx.Err() != nil {
			return
		}
		report(b.verdict(file, name, err))
	}
}

func (b *bench) verdict(file, name string, err error) Verdict {
	verdict := Verdict{File: file, Name: name, Passed: err == nil, Steps: b.steps}
	if err != nil {
		verdict.Error = Explain(err)
	}
	if failure, ok := errors.AsType[*script.Error](err); ok && failure.File == file {
		verdict.Line = failure.Line
	}
	return verdict
}

// A printer keeps what a test writes with print or console.
type printer struct{ *bench }

func (p printer) Enabled(context.Context, slog.Level) bool { return true }
func (p printer) WithAttrs([]slog.Attr) slog.Handler       { return p }
func (p printer) WithGroup(string) slog.Handler            { return p }

func (p printer) Handle(_ context.Context, line slog.Record) error {
	p.note("print", line.Message)
	return nil
}
