package script

import "time"

// Status describes a script for people. Hash, Functions and LoadedAt are of the
// version that serves; Error is of the file as it now is.
type Status struct {
	Name string `json:"name"`
	// Path is empty for a built-in.
	Path string `json:"path,omitempty"`
	// Language is starlark, javascript or typescript.
	Language string `json:"language"`
	Hash     string `json:"hash,omitempty"`
	Builtin  bool   `json:"builtin"`
	// Replaces is set for an operator's script that takes a built-in's place,
	// and Replaced for that built-in.
	Replaces  bool      `json:"replaces"`
	Replaced  bool      `json:"replaced"`
	Functions []string  `json:"functions"`
	LoadedAt  time.Time `json:"loadedAt,omitzero"`
	Error     string    `json:"error,omitempty"`
	// ErrorLine is the line of Path at fault, or zero.
	ErrorLine int `json:"errorLine,omitempty"`
}

// Status lists the operator's scripts by path, then the built-ins.
func (l *Library) Status() []Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	var all []Status
	replaced := map[*Script]bool{}
	for _, f := range l.sortedFiles() {
		replaced[f.replaces()] = true
		status := Status{Name: f.path, Path: f.path, Language: languageOf(f.path), Replaces: f.replaces() != nil, Functions: []string{}}
		if f.good != nil {
			status.Hash, status.LoadedAt, status.Functions = f.good.Hash, f.loadedAt, append(status.Functions, f.good.functions...)
		}
		if f.failure != nil {
			status.Error = f.failure.Error()
			if f.failure.File == f.path {
				status.ErrorLine = f.failure.Line
			}
		}
		all = append(all, status)
	}
	for _, script := range l.builtins {
		all = append(all, Status{
			Name: script.Name, Language: languages[".star"], Hash: script.Hash, Builtin: true,
			Replaced: replaced[script], Functions: script.Functions(), LoadedAt: l.opened,
		})
	}
	return all
}
