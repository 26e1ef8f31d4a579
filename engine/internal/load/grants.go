package load

import (
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/paths"
)

// grants is what the frame's script may reach: the sandbox's lists and the
// service's own location. A location that a script passes on grants nothing.
func (f *frame) grants() script.Grants {
	grants := f.run.runner.grantsFor(f.run.Service.MetadataLocation)
	grants.Unlisted = f.caller == "" && f.script.Builtin
	if f.caller != "" {
		grants.Files = append(grants.Files, f.caller)
	}
	if trial := f.run.Trial; trial != nil && trial.Transport != nil {
		grants.Hosts = append(grants.Hosts, trial.Hosts...)
	}
	return grants
}

func (rn *Runner) grantsFor(locations string) script.Grants {
	sandbox := rn.Sandbox
	grants := script.Grants{Hosts: slices.Clip(sandbox.Hosts), Files: slices.Clip(sandbox.Files), Stores: slices.Clip(sandbox.Stores)}
	for i, location := range strings.Split(locations, ",") {
		location = strings.TrimSpace(location)
		if location == "" {
			continue
		}
		if path, ok := registry.LocalPath(location, rn.BaseDir); ok {
			// After a URL, text without a scheme is the rest of that URL.
			if i == 0 || len(grants.Files) > len(sandbox.Files) {
				grants.Files = append(grants.Files, path)
			}
			continue
		}
		// An explicit list is the operator's last word, which no definition may add to.
		if scheme, _, _ := strings.Cut(location, ":"); !rn.OnlyListedStores {
			grants.Stores = append(grants.Stores, scheme)
		}
		if parsed, err := url.Parse(location); err == nil && parsed.Hostname() != "" && !strings.Contains(parsed.Host, "*") {
			grants.Hosts = append(grants.Hosts, hostGrant(parsed))
		}
	}
	return grants
}

func hostGrant(location *url.URL) string {
	port, hasDefault := map[string]string{"http": "80", "https": "443"}[location.Scheme]
	if location.Port() != "" || !hasDefault {
		return location.Host
	}
	return net.JoinHostPort(location.Hostname(), port)
}

// within reports whether a path, with its links followed, lies in one of the places.
func within(path string, places []string) bool {
	path = followLinks(path)
	return slices.ContainsFunc(places, func(place string) bool { return paths.Within(followLinks(place), path) })
}

// followLinks leaves the path of a missing file as it is, where [paths.Real] would resolve its folder.
func followLinks(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
