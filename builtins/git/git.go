// Package git lets scripts read the git stores.
package git

import (
	"fmt"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"
	"weak"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/stores"
	gitstore "github.com/samlark/samlark/stores/git"
)

var storeParam = script.Param{Name: "store", Type: "string", Doc: "The store's name in the config, such as git."}

var fileType = &script.Type{Name: "GitFile", Doc: "A file of a git store.", Attrs: []script.Attr{
	{Name: "path", Type: "string", Doc: "The path from the repository's root, with slashes."},
	{Name: "name", Type: "string", Doc: "The last part of the path."},
	{Name: "body", Type: "Body", Doc: "The content, which is read only if it is needed."},
}}

// API declares the git module.
func API(set stores.Set) script.API {
	m := &module{set: set}
	return script.API{Types: []*script.Type{fileType}, Modules: []*script.Module{{
		Name: "git",
		Doc: "Reads the git stores of the config. All calls of one run see the same commit of the store's branch. " +
			"The IdP's keys are left out, and a file that holds a private key cannot be read.",
		Funcs: []script.Func{{
			Name: "list",
			Doc:  "Lists the files in a folder and all folders below it, ordered by path.",
			Params: []script.Param{
				storeParam,
				{Name: "folder", Type: "string", Optional: true, Doc: "The default is the repository's root."},
			},
			Returns: "list[GitFile]", Waits: true, Run: m.withSnapshot(list),
		}, {
			Name:    "read",
			Doc:     "Gives a file's content, or None if there is no such file.",
			Params:  []script.Param{storeParam, {Name: "path", Type: "string", Doc: "The path from the repository's root, as git.list gives it."}},
			Returns: "Body|None", Waits: true, Run: m.withSnapshot(read),
		}, {
			Name:    "commit",
			Doc:     "Gives the hash of the commit that is being read, or None if the repository is empty.",
			Params:  []script.Param{storeParam},
			Returns: "string|None", Waits: true, Run: m.withSnapshot(commit),
		}},
	}}}
}

type module struct {
	set stores.Set
	// runs maps a weak pointer to a run's footprint, which nested calls share, to its pins.
	runs sync.Map
}

// A pin is one run's use of one store.
type pin struct {
	store string
	fresh time.Time
}

// A source is a store as one run sees it.
type source struct {
	*gitstore.Snapshot
	store       string
	unprotected bool
}

// pins returns what the call's run has read so far. It is forgotten with the run.
func (m *module) pins(call *script.Call) map[pin]source {
	run := weak.Make(call.Footprint)
	pins, known := m.runs.LoadOrStore(run, map[pin]source{})
	if !known {
		runtime.AddCleanup(call.Footprint, func(run weak.Pointer[script.Footprint]) { m.runs.Delete(run) }, run)
	}
	return pins.(map[pin]source)
}

func (m *module) withSnapshot(run func(source, script.Args) any) func(*script.Call, any, script.Args) (any, error) {
	return func(call *script.Call, _ any, args script.Args) (any, error) {
		name := args.String("store")
		if err := call.Grants.CheckStore(name); err != nil {
			return nil, err
		}
		pins := m.pins(call)
		from, pinned := pins[pin{name, call.Fresh}]
		if !pinned {
			var err error
			if from, err = m.fetch(call, name); err != nil {
				return nil, err
			}
			pins[pin{name, call.Fresh}] = from
		}
		return run(from, args), nil
	}
}

func (m *module) fetch(call *script.Call, name string) (source, error) {
	footprint := call.Footprint
	if !slices.Contains(footprint.Stores, name) {
		footprint.Stores = append(footprint.Stores, name)
	}
	opened, err := m.set.Store(name)
	if err != nil {
		return source{}, err
	}
	store, ok := opened.(*gitstore.Store)
	if !ok {
		return source{}, fmt.Errorf("store %q is not of kind git", name)
	}
	reading, err := store.Snapshot(call.Context, call.Fresh)
	footprint.Contacted = footprint.Contacted || reading.Loaded
	if err != nil {
		return source{}, err
	}
	if footprint.Oldest.IsZero() || reading.At.Before(footprint.Oldest) {
		footprint.Oldest = reading.At
	}
	footprint.Unprotected = footprint.Unprotected || store.Unprotected()
	call.Tracef("git", "store %s: commit %q as of %s", name, reading.Value.Commit(), reading.At.Format(time.RFC3339))
	return source{reading.Value, name, store.Unprotected()}, nil
}

func (s source) body(file gitstore.File) script.Handle {
	return (&script.Body{
		Origin:      "store " + s.store + ": " + file.Path,
		Identity:    file.Identity(),
		Size:        file.Size,
		Unprotected: s.unprotected,
		Open:        file.Open,
	}).Handle()
}

func list(from source, args script.Args) any {
	prefix := strings.Trim(args.String("folder"), "/") + "/"
	if prefix == "/" || prefix == "./" {
		prefix = ""
	}
	records := []any{}
	for _, file := range from.Files(prefix) {
		records = append(records, script.Record{"path": file.Path, "name": path.Base(file.Path), "body": from.body(file)})
	}
	return records
}

func read(from source, args script.Args) any {
	if file, ok := from.File(args.String("path")); ok {
		return from.body(file)
	}
	return nil
}

func commit(from source, _ script.Args) any {
	if hash := from.Commit(); hash != "" {
		return hash
	}
	return nil
}
