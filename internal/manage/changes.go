package manage

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/review/diff"
	"github.com/samlark/samlark/internal/review/lint"
	"github.com/samlark/samlark/stores"
)

// Notice is how near an expiry must be for a warning. Nobody renews a stored document, so it is long.
const Notice = 30 * 24 * time.Hour

// changesFrom compares a document with the one that it replaces, which may be absent or corrupt.
func changesFrom(ctx context.Context, old stores.Document, next *metadata.Document) (*diff.Report, error) {
	previous, _ := metadata.Parse(ctx, bytes.NewReader(old.Value), metadata.Options{})
	if previous == nil {
		previous = new(metadata.Document)
	}
	return diff.Compare(ctx, previous, next, diff.Kinds)
}

// expiriesOf returns warnings about what ends soon in a document, and about certificates that have ended.
func expiriesOf(ctx context.Context, doc *metadata.Document) (warnings []string, err error) {
	subjects := map[string]string{"expiring": "", "certificate-expiring": "a certificate ", "certificate-expired": "a certificate "}
	opts := lint.Options{Now: time.Now(), Within: Notice, FeedWithin: Notice}
	for _, rule := range lint.Rules {
		if _, wanted := subjects[rule.Name]; !wanted {
			opts.Ignore = append(opts.Ignore, rule.Name)
		}
	}
	linter := lint.New(opts)
	if err := linter.Document(ctx, "", doc); err != nil {
		return nil, err
	}
	findings := linter.Report().Findings
	// The end of the whole document must not be among those that are only counted.
	if i := slices.IndexFunc(findings, func(f lint.Finding) bool { return f.EntityID == "" }); i > 0 {
		findings[0], findings[i] = findings[i], findings[0]
	}
	shown := findings[:min(len(findings), maxFaultsShown)]
	for _, finding := range shown {
		warning := subjects[finding.Rule] + finding.Message
		if doc.Aggregate && finding.EntityID != "" {
			warning += ", in " + finding.EntityID
		}
		warnings = append(warnings, warning)
	}
	if more := len(findings) - len(shown); more > 0 {
		warnings = append(warnings, fmt.Sprintf("it has %d more expiries, which `samlark lint --all` shows", more))
	}
	return warnings, nil
}
