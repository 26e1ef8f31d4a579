package git

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores/internal/folders"
)

// IdP returns the folders CAS/ and name-id/.
func (s *Store) IdP() idp.Store { return idpStore{s} }

type idpStore struct{ store *Store }

func asidesOf(owner idp.Owner) string { return owner.String() + "/" + folders.Private + "/" }

func (s *Snapshot) artifacts(owner idp.Owner) (idp.Artifacts, error) {
	if _, isFile := s.find(owner.String()); isFile {
		return idp.Artifacts{}, s.store.failure(fmt.Errorf("%q is a link or a file, and must be a folder", owner))
	}
	var artifacts idp.Artifacts
	outcome := idp.ErrNotFound
	for _, part := range folders.Files(&artifacts) {
		if file, ok := s.find(owner.String() + "/" + part.Name); ok {
			content, err := file.read()
			if err != nil {
				return idp.Artifacts{}, err
			}
			*part.Content, outcome = string(content), nil
		}
	}
	return artifacts, outcome
}

func artifactFiles(owner idp.Owner, artifacts idp.Artifacts) edit {
	files := edit{}
	for _, part := range folders.Files(&artifacts) {
		var content []byte
		if *part.Content != "" {
			content = []byte(*part.Content)
		}
		files[owner.String()+"/"+part.Name] = content
	}
	return files
}

func (i idpStore) write(ctx context.Context, owner idp.Owner, verb string, plan func(*Snapshot) (edit, error)) error {
	if err := folders.CheckName(owner.String()); err != nil {
		return i.store.failure(err)
	}
	return i.store.write(ctx, verb+" for "+owner.String(), plan)
}

func (i idpStore) Load(ctx context.Context, owner idp.Owner) (idp.Artifacts, error) {
	snapshot, err := i.store.current(ctx)
	if err != nil {
		return idp.Artifacts{}, err
	}
	return snapshot.artifacts(owner)
}

func (i idpStore) Create(ctx context.Context, owner idp.Owner, artifacts idp.Artifacts) error {
	return i.write(ctx, owner, "Generated metadata", func(base *Snapshot) (edit, error) {
		switch _, err := base.artifacts(owner); {
		case err == nil:
			return nil, idp.ErrExists
		case !errors.Is(err, idp.ErrNotFound):
			return nil, err
		}
		return artifactFiles(owner, artifacts), nil
	})
}

func (i idpStore) Replace(ctx context.Context, owner idp.Owner, old, next idp.Artifacts) error {
	return i.write(ctx, owner, "Replaced metadata", func(base *Snapshot) (edit, error) {
		switch held, err := base.artifacts(owner); {
		case errors.Is(err, idp.ErrNotFound), err == nil && held != old:
			return nil, idp.ErrConflict
		case err != nil:
			return nil, err
		}
		return artifactFiles(owner, next), nil
	})
}

func (i idpStore) Owners(ctx context.Context, known []idp.Owner) ([]idp.Owner, error) {
	snapshot, err := i.store.current(ctx)
	if err != nil {
		return nil, err
	}
	parts := folders.Files(&idp.Artifacts{})
	var owners []idp.Owner
	for _, file := range snapshot.files {
		folder, name := path.Split(file.Path)
		if folder == "" || !slices.ContainsFunc(parts, func(part folders.File) bool { return part.Name == name }) {
			continue
		}
		if owner, ok := folders.Owner(strings.TrimSuffix(folder, "/"), known); ok && !slices.Contains(owners, owner) {
			owners = append(owners, owner)
		}
	}
	return owners, nil
}

func (i idpStore) Asides(ctx context.Context, owner idp.Owner) (map[string]idp.Artifacts, error) {
	snapshot, err := i.store.current(ctx)
	if err != nil {
		return nil, err
	}
	asides := map[string]idp.Artifacts{}
	for _, file := range snapshot.under(asidesOf(owner)) {
		name, ok := folders.AsideName(strings.TrimPrefix(file.Path, asidesOf(owner)))
		if !ok {
			continue
		}
		content, err := file.read()
		if err != nil {
			return nil, err
		}
		if asides[name], err = folders.DecodeAside(content); err != nil {
			return nil, i.store.failure(fmt.Errorf("%q: %w", file.Path, err))
		}
	}
	return asides, nil
}

func (i idpStore) PutAside(ctx context.Context, owner idp.Owner, name string, artifacts idp.Artifacts) error {
	return i.setAside(ctx, owner, name, "Saved", folders.EncodeAside(artifacts))
}

func (i idpStore) RemoveAside(ctx context.Context, owner idp.Owner, name string) error {
	return i.setAside(ctx, owner, name, "Removed", nil)
}

func (i idpStore) setAside(ctx context.Context, owner idp.Owner, name, verb string, content []byte) error {
	file, err := folders.AsideFile(name)
	if err != nil {
		return i.store.failure(err)
	}
	return i.write(ctx, owner, verb+" "+name, func(*Snapshot) (edit, error) {
		return edit{asidesOf(owner) + file: content}, nil
	})
}
