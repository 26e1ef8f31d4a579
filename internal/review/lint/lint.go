// Package lint reviews metadata for what will break logins or weaken them.
// It holds only a few entities at a time.
package lint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
)

// Options say what counts as a finding.
type Options struct {
	Now time.Time
	// Within is how far ahead an expiry is reported. FeedWithin takes its place
	// for the validUntil of an aggregate or a download, which its publisher keeps renewing.
	Within, FeedWithin time.Duration
	// Ignore has the names of rules. If Only has any, no others apply but unavailable.
	Ignore, Only []string
	// Scripts has the operator's own rules, or is nil.
	Scripts *Scripts
}

// A Finding is one breach of a rule. All but Severity may hold a stranger's text.
type Finding struct {
	Rule     string `json:"rule"`
	Severity string `json:"severity"`
	// Source is a file, a URL or a service.
	Source   string `json:"source,omitempty"`
	EntityID string `json:"entityId,omitempty"`
	// Line is in the source, and zero for a finding that is not about one place.
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
	// Expires is the end of the certificate or metadata in question.
	Expires time.Time `json:"expires,omitzero"`
	// Script is the name of the file whose rule it is, and Fix is its advice. A built-in [Rule] has neither.
	Script string `json:"script,omitempty"`
	Fix    string `json:"fix,omitempty"`
}

// A Report has its findings in the order of [Rules] and then the scripts', and within a rule the nearest expiry first.
type Report struct {
	Entities int `json:"entities"`
	Errors   int `json:"errors"`
	Warnings int `json:"warnings"`
	// Unlisted names the services whose source gives one entity at a time, and so was not reviewed.
	Unlisted []string  `json:"unlisted,omitempty"`
	Findings []Finding `json:"findings"`
}

// ByRule yields the findings of each rule, in order. A script's rule has a Fix if all its findings agree on one.
func (r *Report) ByRule() iter.Seq2[Rule, []Finding] {
	return func(yield func(Rule, []Finding) bool) {
		for rest := r.Findings; len(rest) > 0; {
			first, count := rest[0], 1
			for count < len(rest) && rest[count].Rule == first.Rule && rest[count].Severity == first.Severity && rest[count].Script == first.Script {
				count++
			}
			rule := Rule{Name: first.Rule, Severity: first.Severity, Summary: "a rule of " + first.Script}
			if first.Script == "" {
				rule = Rules[slices.IndexFunc(Rules, func(builtin Rule) bool { return builtin.Name == first.Rule })]
			} else if !slices.ContainsFunc(rest[:count], func(f Finding) bool { return f.Fix != first.Fix }) {
				rule.Fix = first.Fix
			}
			if !yield(rule, rest[:count]) {
				return
			}
			rest = rest[count:]
		}
	}
}

// A Linter collects the findings of any number of sources. One goroutine drives it.
type Linter struct {
	opts    Options
	workers errgroup.Group
	// firstIn has the document in which each entityID was first seen.
	firstIn map[string]string

	mu     sync.Mutex
	report Report
}

// New returns a linter that has seen nothing.
func New(opts Options) *Linter {
	l := &Linter{opts: opts, firstIn: map[string]string{}, report: Report{Findings: []Finding{}}}
	l.workers.SetLimit(runtime.GOMAXPROCS(0))
	return l
}

// Report returns all that was found.
func (l *Linter) Report() *Report {
	ranks := map[string]int{}
	for i, rule := range Rules {
		ranks[rule.Name] = i
	}
	rank := func(f Finding) int {
		if f.Script != "" {
			return len(Rules)
		}
		return ranks[f.Rule]
	}
	distance := func(f Finding) time.Duration { return f.Expires.Sub(l.opts.Now).Abs() }
	slices.SortFunc(l.report.Findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Severity, b.Severity), cmp.Compare(a.Script, b.Script),
			cmp.Compare(a.Rule, b.Rule), cmp.Compare(distance(a), distance(b)),
			cmp.Compare(a.EntityID, b.EntityID), cmp.Compare(a.Source, b.Source), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Message, b.Message))
	})
	return &l.report
}

// A subject is what a finding is about.
type subject struct {
	*Linter
	source, entityID string
}

func (s subject) found(rule Rule, expires time.Time, format string, args ...any) {
	s.record(rule, Finding{Message: fmt.Sprintf(format, args...), Expires: expires.UTC()})
}

func (l *Linter) applies(rule Rule) bool {
	// A source that was not read must not pass for one with nothing to report.
	chosen := len(l.opts.Only) == 0 || slices.Contains(l.opts.Only, rule.Name) || rule == unavailable
	return chosen && !slices.Contains(l.opts.Ignore, rule.Name)
}

func (s subject) record(rule Rule, finding Finding) {
	if !s.applies(rule) {
		return
	}
	finding.Rule, finding.Severity, finding.Source, finding.EntityID = rule.Name, rule.Severity, s.source, s.entityID
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report.Findings = append(s.report.Findings, finding)
	if rule.Severity == severityError {
		s.report.Errors++
	} else {
		s.report.Warnings++
	}
}

// timeless is the expiry of a finding that is not about one.
var timeless time.Time

// Unavailable notes a source that could not be read. The error names it.
func (l *Linter) Unavailable(source string, err error) {
	subject{l, source, ""}.found(unavailable, timeless, "%s", engine.ShownError(err))
}

// Document reviews a document and each of its entities, whether or not they have expired.
// It finds schema faults only in a document that was validated as it was parsed.
func (l *Linter) Document(ctx context.Context, source string, doc *metadata.Document) error {
	entries := make([]*metadata.Entry, len(doc.Entries))
	for i := range doc.Entries {
		entries[i] = &doc.Entries[i]
	}
	l.checkDocument(source, doc, entries, func(string) bool { return true })
	readsEntities := slices.ContainsFunc(Rules, func(rule Rule) bool { return l.applies(rule) && !slices.Contains(foundWhileParsing, rule) })
	faulty := map[string]bool{}
	for _, fault := range doc.Faults {
		faulty[fault.EntityID] = true
	}
	for _, entry := range entries {
		l.checkUnique(l.firstIn, source, entry.ID)
		if ctx.Err() != nil {
			break
		}
		l.report.Entities++
		l.workers.Go(func() error {
			about := subject{l, source, entry.ID}
			if faulty[entry.ID] || l.opts.Scripts != nil {
				served, err := doc.Read(entry, metadata.AllRoles, timeless)
				if err != nil {
					return err
				}
				if faulty[entry.ID] {
					about.checkListable(served)
				}
				about.checkOwnRules(ctx, engine.Entity{ID: entry.ID, XML: served, Groups: entry.Groups()})
			}
			if !readsEntities {
				return nil
			}
			xml, err := doc.Source(entry)
			if err == nil {
				about.checkEntity(xml)
			}
			return err
		})
	}
	return errors.Join(l.workers.Wait(), ctx.Err())
}
