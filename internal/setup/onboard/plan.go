package onboard

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/manage"
	"github.com/samlark/samlark/stores"
)

// A plan is all that adding a partner writes.
type plan struct {
	service definition
	// files end with the definition, so that a server never sees it before what it names.
	files []file
	// storeName is blank if no store takes the document.
	storeName string
	document  stores.Document
	documents *manage.Documents
	// target is the store, unless that has this very document already.
	target stores.Store
}

type file struct {
	path    string
	content []byte
	mode    fs.FileMode
}

// Others may read what holds no secret, since CAS often shares the folders under another user.
const public, private fs.FileMode = 0o644, 0o600

func newPlan(a *app.App, request Request, service definition, verified manage.Verified) (*plan, error) {
	p := &plan{service: service, document: verified.Document, documents: a.Documents()}
	keep := func(extension string, content []byte) (location string) {
		location = filepath.Join(request.Folder, service.fileStem()+extension)
		path := location
		if !filepath.IsAbs(path) {
			path = filepath.Join(a.Config.Dir, path)
		}
		p.files = append(p.files, file{path, content, public})
		return filepath.ToSlash(location)
	}
	switch {
	case request.Follow:
		p.service.Location = request.URL
	case request.Folder != "":
		p.service.Location = keep(".xml", verified.Document.Value)
	default:
		p.service.Location, p.storeName = request.Store+"://", request.Store
	}
	if p.storeName == "" && verified.Document.Signature != "" {
		p.service.Certificate = keep(".pem", []byte(verified.Document.Signature))
	}
	mode := public
	if redact.Location(p.service.Location) != p.service.Location {
		mode = private
	}
	content, err := p.service.encode()
	p.files = append(p.files, file{filepath.Join(a.Config.Services, service.fileStem()+".json"), content, mode})
	return p, err
}

func (p *plan) paths() (paths []string) {
	for _, f := range p.files {
		paths = append(paths, f.path)
	}
	return paths
}

// checkFree fails if the plan would replace anything, or would contest another document's entity.
func (p *plan) checkFree(ctx context.Context, dryRun bool) error {
	for _, f := range p.files {
		if _, err := os.Lstat(f.path); err == nil {
			return fmt.Errorf("%s exists, and is left as it is: give another --name or --id", f.path)
		}
	}
	if p.storeName == "" {
		return nil
	}
	store, err := p.documents.Stores.Store(p.storeName)
	if err == nil && !dryRun {
		err = stores.Prepare(ctx, store)
	}
	if err != nil {
		return err
	}
	// An earlier attempt may have been cut short after this step.
	if old, err := store.Get(ctx, p.document.Name); err != nil || !bytes.Equal(old.Value, p.document.Value) || old.Signature != p.document.Signature {
		p.target = store
	}
	stored, err := p.documents.List(ctx, p.storeName)
	for _, other := range stored {
		if other.Name == p.document.Name && p.target == nil {
			continue
		}
		if slices.Contains(other.EntityIDs, p.service.entityID) {
			return fmt.Errorf("the document %q in the %s store names %s already: replace it with `samlark metadata put`, or remove it first", other.Name, p.storeName, p.service.entityID)
		}
		if other.Name == p.document.Name {
			return fmt.Errorf("the %s store has a document named %q, which is left as it is: give another --name", p.storeName, other.Name)
		}
	}
	return err
}

// carryOut writes everything, and takes it all back if a write or verify fails.
func (p *plan) carryOut(ctx context.Context, verify func() error) error {
	undos, err := p.write(ctx)
	if err == nil {
		err = verify()
	}
	if err == nil {
		return nil
	}
	var left []error
	for _, undo := range slices.Backward(undos) {
		left = append(left, undo())
	}
	if left := errors.Join(left...); left != nil {
		return fmt.Errorf("%w; not all that was written could be removed again: %w", err, left)
	}
	return fmt.Errorf("%w; nothing was added", err)
}

func (p *plan) write(ctx context.Context) (undos []func() error, err error) {
	if p.target != nil {
		if err := p.target.Put(ctx, p.document); err != nil {
			return nil, err
		}
		undos = append(undos, func() error { return p.target.Remove(context.WithoutCancel(ctx), p.document.Name) })
	}
	for _, f := range p.files {
		if err := os.MkdirAll(filepath.Dir(f.path), 0o755); err != nil {
			return undos, err
		}
		if err := atomicfile.Create(f.path, f.content); err != nil {
			return undos, err
		}
		undos = append(undos, func() error { return os.Remove(f.path) })
		if err := os.Chmod(f.path, f.mode); err != nil {
			return undos, err
		}
	}
	return undos, nil
}
