package load

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/script"
)

// choose finds the script for the frame's location.
func (f *frame) choose(ctx context.Context) error {
	r, rn := f.run, f.run.runner
	if r.Trial != nil && f.parent == nil && r.Trial.Script != nil {
		f.script = r.Trial.Script
		return nil
	}
	if strings.TrimSpace(f.fullLocation()) == "" {
		return errors.New("metadataLocation is empty")
	}
	if path, ok := rn.ScriptPath(f.fullLocation()); ok {
		return f.chooseFile(path)
	}
	if err := rn.neverLoaded(r.Handlers[f.location]); err != nil {
		return err
	}

	candidates := slices.Clone(rn.Library.Resolvers())
	cycle := false
	for i, firstRound := 0, len(candidates); i < len(candidates); i++ {
		f.script = candidates[i]
		if slow := rn.slowness(f.script); slow != nil && i < firstRound && !f.mustAnswer() {
			// It is asked again only for a location that no other script takes.
			f.passOver(f.failed("supports", slow))
			candidates = append(candidates, f.script)
			continue
		}
		yes, err := f.supports(ctx)
		switch {
		case err != nil && (ctx.Err() != nil || f.mustAnswer()):
			return err
		case err != nil:
			f.passOver(err)
		case yes && f.repeats():
			// A script may hand its own location on to the next that takes it.
			cycle = true
		case yes:
			return nil
		}
	}
	if cycle {
		return f.cycle()
	}
	return fmt.Errorf("no script supports the location %s", f.shownLocation())
}

// mustAnswer reports whether the frame's script may not be passed over: what it
// would have refused must not get in by another.
func (f *frame) mustAnswer() bool {
	name := f.script.Name
	replacesBuiltin := f.run.runner.Library.Builtin(strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))) != nil
	return f.script.Builtin || replacesBuiltin || name == f.run.Handlers[f.location]
}

func (f *frame) passOver(cause error) {
	warning := fmt.Sprintf("%s was passed over: %v", f.run.runner.label(f.script), cause)
	if !slices.Contains(f.run.passedOver, warning) {
		f.run.passedOver = append(f.run.passedOver, warning)
	}
	f.run.Trace("script", warning)
}

// neverLoaded fails for a script that was broken already when this process began.
// Such a script cannot say what it supports, and no other may take over its services.
func (rn *Runner) neverLoaded(name string) error {
	if name == "" || slices.ContainsFunc(rn.Library.Resolvers(), func(s *script.Script) bool { return s.Name == name }) {
		return nil
	}
	for _, status := range rn.Library.Status() {
		if status.Name != name || status.Hash != "" || status.Error == "" {
			continue
		}
		if _, err := os.Lstat(name); err == nil {
			return fmt.Errorf("the script that took this location does not load: %s", status.Error)
		}
	}
	return nil
}

func (f *frame) chooseFile(path string) (err error) {
	rn := f.run.runner
	if f.caller != "" && !within(path, append(f.grants().Files, rn.ScriptsDir)) {
		return fmt.Errorf("the script %s is not allowed: add its folder to sandbox.files", path)
	}
	f.run.used.Files = append(f.run.used.Files, path)
	asked := time.Now()
	f.script, err = rn.Library.File(path)
	rn.ScriptRead(asked)
	if err == nil && f.repeats() {
		return f.cycle()
	}
	return err
}

func (f *frame) supports(ctx context.Context) (bool, error) {
	rn := f.run.runner
	answer, err := f.call(ctx, "supports", f.service())
	if failure, ok := errors.AsType[*script.Error](err); ok && failure.PassedLimit() && f.run.Trial == nil {
		rn.slow.Store(f.script.Name, slowVersion{f.script.Hash, err})
	}
	yes, isBool := answer.(bool)
	if err == nil && !isBool && answer != nil {
		err = f.failed("supports", fmt.Errorf("%s: supports must return true or false", rn.label(f.script)))
	}
	return yes, err
}

type slowVersion struct {
	hash string
	err  error
}

// slowness returns how this version of a script's supports function passed a limit, or nil.
func (rn *Runner) slowness(s *script.Script) error {
	if known, ok := rn.slow.Load(s.Name); ok && known.(slowVersion).hash == s.Hash {
		return known.(slowVersion).err
	}
	return nil
}

// Forgive gives slow supports functions another chance.
func (rn *Runner) Forgive() { rn.slow.Clear() }

// ChangesHands reports whether another script may now take one of the locations
// in request.Handlers, after these scripts have changed. It also returns what they read.
func (rn *Runner) ChangesHands(ctx context.Context, request Request, changed []string) (bool, Used) {
	r, resolvers := rn.newRun(request), rn.Library.Resolvers()
	for location, handler := range request.Handlers {
		f := &frame{run: r, location: location}
		if f.namesFile() {
			continue
		}
		if !slices.ContainsFunc(resolvers, func(each *script.Script) bool { return each.Name == handler }) {
			return true, r.used
		}
		for _, f.script = range resolvers {
			if !slices.Contains(changed, f.script.Name) {
				continue
			}
			if rn.slowness(f.script) != nil {
				return true, r.used
			}
			if yes, err := f.supports(ctx); yes || err != nil {
				return true, r.used
			}
		}
	}
	return false, r.used
}

func (f *frame) repeats() bool {
	return slices.ContainsFunc(f.parent.stack(), func(outer *frame) bool {
		return outer.script.Name == f.script.Name && (outer.fullLocation() == f.fullLocation() || outer.namesFile() && f.namesFile())
	})
}

func (f *frame) namesFile() bool {
	_, ok := f.run.runner.ScriptPath(f.fullLocation())
	return ok
}

func (f *frame) cycle() error { return fmt.Errorf("the locations form a cycle: %s", f.path()) }
