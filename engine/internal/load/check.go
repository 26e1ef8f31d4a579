package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/redact"
)

// admit parses a document and puts it through the checks that no script can skip.
// A bad document is no error: the resolver carries the reason.
func (r *run) admit(ctx context.Context, body *script.Body, demands []demand, name string) (*Resolver, error) {
	res := &Resolver{Name: name, Origin: body.Origin, Unprotected: body.Unprotected, LoadedAt: r.runner.Now(), run: r}
	keysErr := res.noteSigners(demands)

	doc, err := r.runner.Documents.Parse(ctx, r.reporting(body))
	var syntax *metadata.SyntaxError
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.As(err, &syntax):
		res.rejection, res.claimed = err, syntax.Claimed
	case err != nil:
		res.rejection = fmt.Errorf("%s: %w", body.Origin, err)
	default:
		res.Doc, res.Document = doc, doc.ID
		if err = keysErr; err == nil {
			err = r.check(ctx, res, body, demands)
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if errors.Is(err, metadata.ErrDamaged) {
			r.runner.Documents.Discard(doc, err)
		}
		if res.Doc = doc.ExtendedTo(r.Service.ExtendedTo); err != nil {
			res.rejection = fmt.Errorf("%s: %w", body.Origin, err)
		} else if Expired(res.Doc.ValidUntil, r.runner.Now()) {
			res.rejection = &ExpiredError{What: body.Origin, At: doc.ValidUntil}
		}
	}

	if res.rejection != nil {
		r.Trace("check", "rejected "+res.rejection.Error())
		if body.Rejected != nil && keysErr == nil {
			body.Rejected()
		}
	} else {
		r.Trace("check", res.summary())
	}
	return res, nil
}

// reporting counts a long parse as progress, so that it is not taken for a source that hangs.
func (r *run) reporting(body *script.Body) *script.Body {
	r.Progress()
	watched := *body
	watched.Open = func() (io.ReadCloser, error) {
		content, err := body.Open()
		if err != nil {
			return nil, err
		}
		return reportingReader{content, r.Progress}, nil
	}
	return &watched
}

type reportingReader struct {
	io.ReadCloser
	progress func()
}

func (r reportingReader) Read(into []byte) (int, error) {
	r.progress()
	return r.ReadCloser.Read(into)
}

func (r *Resolver) summary() string {
	noun, signature := "entities", "no signature checked"
	if len(r.Doc.Entries) == 1 {
		noun = "entity"
	}
	if r.Signed {
		signature = "signature valid"
	}
	text := fmt.Sprintf("accepted %s: %d %s, %s", r.Origin, len(r.Doc.Entries), noun, signature)
	if until := r.Doc.ValidUntil; !until.IsZero() {
		text += ", valid until " + Stamp(until)
	}
	return text
}

func (r *run) check(ctx context.Context, res *Resolver, body *script.Body, demands []demand) (err error) {
	service, now := r.Service, r.runner.Now()
	res.keyComposed = true
	for _, d := range demands {
		if d.signer == nil {
			continue
		}
		signed, err := r.verify(ctx, res, d.signer.keys, "its certificate")
		if err != nil {
			return metadata.ExplainWrongKey(err, strings.Join(d.signer.origins, " and "), d.signer.keys.described, body.Open)
		}
		if signed && !d.signer.unprotected {
			res.Signed, res.keyComposed = true, res.keyComposed && d.signer.composed
		}
	}
	if res.signedByService, err = r.verify(ctx, res, r.keys, "metadataSignatureLocation"); err != nil {
		return metadata.ExplainWrongKey(err, redact.Location(service.SignatureLocation), r.keys.described, body.Open)
	}
	res.Signed = res.Signed || res.signedByService

	for _, d := range demands {
		if err := res.checkValidity(now, d.maxValidity, "the script's maxValidity"); err != nil {
			return err
		}
	}
	if err := res.checkValidity(now, service.MaxValidity, "metadataMaxValidity"); err != nil {
		return err
	}
	if service.ValidateCertificates && !res.Doc.Aggregate {
		return res.checkCertificates(now)
	}
	return nil
}

func (r *Resolver) checkValidity(now time.Time, limit time.Duration, setting string) error {
	switch until := r.Doc.ValidUntil; {
	case limit <= 0:
	case until.IsZero():
		return fmt.Errorf("it has no validUntil, which %s requires", setting)
	case until.After(now.Add(limit)):
		return fmt.Errorf("its validUntil %s is further ahead than %s allows (%s)", Stamp(until), setting, limit)
	}
	return nil
}

func (r *run) verify(ctx context.Context, res *Resolver, keys *trustedKeys, against string) (signed bool, err error) {
	if keys == nil {
		return false, nil
	}
	warnings, err := r.runner.Documents.Verify(res.Doc, keys.keys, keys.fingerprint, r.runner.RefuseWeak)
	if errors.Is(err, metadata.ErrUnsigned) && !r.Service.RequireSignedRoot {
		res.warnings = append(res.warnings, "it is not signed, which requireSignedRoot: false allows")
		return false, r.verifyMembers(ctx, res, keys, against)
	}
	if err != nil {
		return false, fmt.Errorf("checked against %s: %w", against, err)
	}
	res.warnings = append(res.warnings, warnings...)
	return true, nil
}

// verifyMembers notes the entities of an unsigned root that are under a signature which fails.
func (r *run) verifyMembers(ctx context.Context, res *Resolver, keys *trustedKeys, against string) error {
	bad, err := res.Doc.VerifyMembersOnce(ctx, keys.keys, keys.fingerprint, r.runner.RefuseWeak)
	for entityID, fault := range bad {
		if res.BadlySigned == nil {
			res.BadlySigned = map[string]string{}
		}
		res.BadlySigned[entityID] = "checked against " + against + ": " + fault
	}
	return err
}

func (r *Resolver) checkCertificates(now time.Time) error {
	for i := range r.Doc.Entries {
		xml, err := r.Doc.Read(&r.Doc.Entries[i], metadata.AllRoles, now)
		if err != nil {
			return err
		}
		details, err := metadata.Describe(xml)
		if err != nil {
			return err
		}
		for _, role := range details.Roles {
			for _, c := range role.Certificates {
				if c.NotAfter.IsZero() {
					return fmt.Errorf("validateMetadataCertificates: a certificate cannot be read: %s", c.Error)
				}
				if now.Before(c.NotBefore) || now.After(c.NotAfter) {
					return fmt.Errorf("validateMetadataCertificates: the certificate of %s is valid only from %s to %s",
						c.Subject, Stamp(c.NotBefore), Stamp(c.NotAfter))
				}
				r.CertifiedUntil = Earliest(r.CertifiedUntil, c.NotAfter)
			}
		}
	}
	return nil
}
