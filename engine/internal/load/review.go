package load

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/internal/entityedit"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

// ReviewFunction is what a script defines to have a say in an entity's changes.
const ReviewFunction = "reviewChange"

// A Change is an entity as it was last served, and as it would be now.
type Change struct {
	EntityID      string
	Before, After []byte
	Differences   []Difference
}

// A Difference is one thing about an entity that was added, removed or changed.
type Difference struct{ Kind, Action, Role, What string }

var changeType = &script.Type{
	Name: "Change",
	Doc:  "How an entity differs from the version that was last served.",
	Attrs: []script.Attr{
		{Name: "entityId", Type: "string", Doc: "The entity's."},
		{Name: "newKeys", Type: "list[string]", Doc: "The SHA-256 fingerprint of each public key that it did not have. A renewed certificate for the same key adds none."},
		{Name: "newHosts", Type: "list[string]", Doc: "The hosts in its endpoints that none of them had, in lower case and with any port."},
		{Name: "kinds", Type: "list[string]", Doc: "The kinds of its differences."},
		{Name: "differences", Type: "list[Difference]", Doc: "All that differs, the weightiest first."},
		{Name: "before", Type: "Entity", Doc: "The version that was last served. It cannot be edited."},
		{Name: "after", Type: "Entity", Doc: "The new version, after filters and transforms. It cannot be edited."},
	},
}

var differenceType = &script.Type{
	Name: "Difference",
	Doc:  "One thing about an entity that differs, as `samlark diff` reports it.",
	Attrs: []script.Attr{
		{Name: "kind", Type: "string", Doc: "keys, endpoints, roles, scopes, attributes or other."},
		{Name: "action", Type: "string", Doc: "added, removed or changed."},
		{Name: "role", Type: "string", Doc: "The element that it is in, such as SPSSODescriptor, or empty for the entity itself."},
		{Name: "what", Type: "string", Doc: "The thing, in words."},
	},
}

var holdGlobal = script.Global(script.Func{
	Name: "hold", Returns: "None", Quiet: true, Run: hold,
	Doc:    "Ends a `reviewChange` at once, and keeps the earlier version in service until an operator accepts the change. It cannot be caught.",
	Params: []script.Param{{Name: "reason", Type: "string", Doc: "Why, for the operator."}},
})

// A holding is the error that carries a reason out of the script.
type holding string

func (h holding) Error() string { return string(h) }

type reviewingKey struct{}

func hold(call *script.Call, _ any, args script.Args) (any, error) {
	if call.Context.Value(reviewingKey{}) == nil {
		return nil, script.Abort(errors.New("only " + ReviewFunction + " can hold a change"))
	}
	return nil, script.Abort(holding(reasonIn(args)))
}

func holdIn(err error) string {
	reason, _ := errors.AsType[holding](err)
	return string(reason)
}

// A Reviewer is one script's reviewChange function.
type Reviewer struct {
	*script.Script
	location, caller string
}

// ReviewerOf is for a script that belongs to no location.
func ReviewerOf(s *script.Script) Reviewer { return Reviewer{Script: s} }

// Reviewers returns those among the scripts that gave a document, as they are now.
func (rn *Runner) Reviewers(r *Resolver) (reviewers []Reviewer, err error) {
	for _, each := range r.Reviewers {
		found, err := rn.scriptNamed(each.Script)
		if err != nil {
			return nil, err
		}
		if found.Has(ReviewFunction) {
			reviewers = append(reviewers, Reviewer{found, each.Location, each.Caller})
		}
	}
	return reviewers, nil
}

// Review returns why a script holds a change, or "".
func (rn *Runner) Review(ctx context.Context, request Request, reviewer Reviewer, change Change) (reason string, err error) {
	described, err := describeChange(change)
	if err != nil {
		return "", err
	}
	f := &frame{run: rn.newRun(request), script: reviewer.Script, location: reviewer.location, caller: reviewer.caller}
	returned, err := f.call(context.WithValue(ctx, reviewingKey{}, true), ReviewFunction, described, f.service(), f.run.properties(), f.logger())
	if reason = holdIn(err); reason != "" {
		return reason, nil
	}
	// Whoever returns false or a reason means to hold the change, and must not see it served.
	if err == nil && returned != nil && returned != true {
		err = fmt.Errorf("%s: %s must return nothing, and call hold(reason) to keep the earlier version", rn.label(reviewer.Script), ReviewFunction)
	}
	return "", err
}

func describeChange(change Change) (script.Record, error) {
	described := script.Record{"entityId": change.EntityID}
	var keys, hosts [2][]string
	for i, side := range []struct {
		name string
		xml  []byte
	}{{"before", change.Before}, {"after", change.After}} {
		details, err := metadata.Describe(side.xml)
		if err != nil {
			return nil, err
		}
		keys[i], hosts[i] = keysAndHosts(details)
		entity, err := entityedit.Open(side.xml)
		if err != nil {
			return nil, err
		}
		entity.ReadOnly = true
		described[side.name] = entity.Handle()
	}
	var kinds []string
	differences := []any{}
	for _, d := range change.Differences {
		kinds, differences = append(kinds, d.Kind), append(differences, script.Record{"kind": d.Kind, "action": d.Action, "role": d.Role, "what": d.What})
	}
	described["newKeys"], described["newHosts"] = without(keys[1], keys[0]), without(hosts[1], hosts[0])
	described["kinds"], described["differences"] = without(kinds, nil), differences
	return described, nil
}

func keysAndHosts(details *metadata.Details) (keys, hosts []string) {
	for _, role := range details.Roles {
		for _, certificate := range role.Certificates {
			// A certificate that cannot be read here may still hold a key for another program.
			if keys = append(keys, certificate.KeyFingerprint); certificate.KeyFingerprint == "" {
				keys[len(keys)-1] = certificate.Fingerprint
			}
		}
		for _, endpoint := range role.Endpoints {
			for _, location := range []string{endpoint.Location, endpoint.ResponseLocation} {
				if parsed, err := url.Parse(location); err == nil && parsed.Host != "" {
					location = parsed.Host
				}
				if location != "" {
					hosts = append(hosts, strings.ToLower(location))
				}
			}
		}
	}
	return keys, hosts
}

// without returns, once each and in order, the items that are not known.
func without(items, known []string) []any {
	rest := []any{}
	for _, item := range items {
		if !slices.Contains(known, item) && !slices.Contains(rest, any(item)) {
			rest = append(rest, item)
		}
	}
	return rest
}
