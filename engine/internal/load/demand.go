package load

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/duration"
)

// sourceParams are what a script may say about one source.
var sourceParams = []script.Param{
	option("certificate", "string|Body|list[string|Body]", "The certificate that a document must be signed with, or the SHA-256 fingerprint of one "+
		"that its signature brings, or a list of these of which any will do. Blank text means none, but nothing can meet an empty list."),
	option("maxValidity", "string|int", "A document must have a validUntil, and at most this far ahead: seconds, or text such as `14d` or `P14D`."),
	option("transform", "string", "The name of a function that this script exports, to edit this source's entities. It is called as `transform` is, and before it."),
}

// A demand is what a script asks of a source's documents, beside what the service does.
type demand struct {
	maxValidity time.Duration
	// signer is nil where it asks for no signature.
	signer *signer
}

// A signer is the keys that a script names for a source, and how it came by them.
type signer struct {
	keys *trustedKeys
	// err is why there are no keys.
	err error
	// origins say where they came from.
	origins []string
	// files has the fingerprint of the keys in each local file among them.
	files map[string]string
	// composed is set if the script held any of them as text.
	composed, unprotected bool
}

func (rn *Runner) demandOf(args script.Args) (d demand, err error) {
	switch given := args["maxValidity"].(type) {
	case int64:
		d.maxValidity, _ = duration.Parse(fmt.Sprint(given, "s"))
	case string:
		d.maxValidity, _ = duration.Parse(given)
	}
	if given := args["maxValidity"]; given != nil && d.maxValidity <= 0 {
		return d, fmt.Errorf("maxValidity: got %.40q, want seconds above zero, or text such as 14d or P14D", fmt.Sprint(given))
	}
	if list, ok := args["certificate"].([]any); ok {
		d.signer = rn.signerOf(list)
	} else if body, _ := bodyOf(args["certificate"], ""); body != nil {
		d.signer = rn.signerOf([]any{args["certificate"]})
	}
	return d, nil
}

func (rn *Runner) signerOf(certificates []any) *signer {
	s := &signer{files: map[string]string{}}
	var all metadata.Keys
	var described []string
	for i, certificate := range certificates {
		keys, err := s.read(rn, certificate)
		if err != nil && len(certificates) > 1 {
			err = fmt.Errorf("item %d of %d: %w", i+1, len(certificates), err)
		}
		if s.keys, s.err = keys, err; err != nil {
			return s
		}
		all, described = append(all, keys.keys...), append(described, keys.described)
	}
	switch len(certificates) {
	case 0:
		s.err = errors.New("the list is empty")
	case 1:
	default:
		s.keys = &trustedKeys{all, all.Fingerprint(), strings.Join(described, " and ")}
	}
	return s
}

func (s *signer) read(rn *Runner, certificate any) (*trustedKeys, error) {
	body, isText := bodyOf(certificate, "the script")
	s.composed = s.composed || isText
	if body == nil {
		return nil, errors.New("it is blank")
	}
	if !slices.Contains(s.origins, body.Origin) {
		s.origins = append(s.origins, body.Origin)
	}
	if text, _ := certificate.(string); len(text) < 128 {
		if hash, ok := metadata.ParseCertificateHash(text); ok {
			keys := metadata.Keys{hash}
			return &trustedKeys{keys, keys.Fingerprint(), strings.TrimSpace(text)}, nil
		}
		if isText && strings.Trim(text, "0123456789abcdefABCDEF: \n") == "" {
			return nil, errors.New("a fingerprint must be SHA-256, which has 64 hex digits")
		}
	}
	s.unprotected = s.unprotected || body.Unprotected
	keys, err := rn.keysOf(body)
	if err == nil && !isText && filepath.IsAbs(body.Origin) {
		s.files[body.Origin] = keys.fingerprint
	}
	return keys, err
}

// noteSigners records the keys that the document is to be checked against, and returns why some cannot be read.
func (r *Resolver) noteSigners(demands []demand) error {
	var fingerprints []string
	for _, d := range demands {
		if d.signer == nil {
			continue
		}
		if d.signer.err != nil {
			r.Certificate = unreadableCertificate
			return fmt.Errorf("its certificate cannot be read: %w", d.signer.err)
		}
		if fingerprints = append(fingerprints, d.signer.keys.fingerprint); r.KeyFiles == nil {
			r.KeyFiles = map[string]string{}
		}
		maps.Copy(r.KeyFiles, d.signer.files)
	}
	r.Certificate = strings.Join(fingerprints, " ")
	return nil
}

// readSource reads the [sourceParams]. The demands include those of the scripts that called this one.
func (f *frame) readSource(args script.Args) ([]demand, *transform, error) {
	own, err := f.run.runner.demandOf(args)
	if err != nil {
		return nil, nil, err
	}
	t, err := f.ownTransform(args)
	return append(slices.Clip(f.demands), own), t, err
}

// ownTransform returns the transform that a script names for one source, or nil.
func (f *frame) ownTransform(args script.Args) (*transform, error) {
	if args["transform"] == nil {
		return nil, nil
	}
	function := args.String("transform")
	if slices.Contains([]string{"supports", "run", transformFunction}, function) {
		return nil, fmt.Errorf("transform: samlark calls %s by itself: name a function of your own", function)
	}
	if !f.script.Has(function) {
		return nil, fmt.Errorf("transform: the script exports no function named %.60q; in Starlark its name must not start with _", function)
	}
	return &transform{Script: f.script.Name, Function: function, Location: f.location, Caller: f.caller, version: f.script}, nil
}

func (r *Resolver) addTransform(t *transform) {
	if t != nil {
		r.Transforms = append(slices.Clip(r.Transforms), *t)
	}
}
