// Package backup packs what a site cannot rebuild into one file, and unpacks it.
//
// The file is a tar archive in gzip, which may be encrypted with age. Its first
// member is the manifest. Every other one is named after the part that it plays, and not after
// a path, so a restore writes only where the config at hand says.
package backup

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/stores/catalog"
	"github.com/samlark/samlark/stores/sql"
)

const (
	// format must change when an older samlark would restore an archive wrongly.
	format       = 1
	manifestName = "samlark-backup.json"
	// replacedPrefix begins the name of a folder in which a restore keeps what it has replaced.
	replacedPrefix = "replaced-"
)

// A Manifest says what wrote an archive.
type Manifest struct {
	Format  int       `json:"format"`
	Samlark string    `json:"samlark"`
	Created time.Time `json:"created"`
}

type kind int

const (
	// A tree is a file, or a folder with all that is in it.
	tree kind = iota
	// keys are the identity provider's files in a folder, which CAS may use for more.
	keys
	// keyStore is keys, for a folder and for those directly in it.
	keyStore
)

// A part is something that a config gives a place to.
type part struct {
	// name is the member's, or begins those of the members.
	name, path string
	kind       kind
}

// A Site is what one config has to back up, and where.
type Site struct {
	data  string
	parts []part
	// rebuilt has the paths in the data folder that need no backup.
	rebuilt []string
	// Elsewhere says what cannot be rebuilt and is not in a backup either.
	Elsewhere []string
}

// SiteOf contacts no store.
func SiteOf(a *app.App) (*Site, error) {
	cfg := a.Config
	s := &Site{data: cfg.Data, parts: []part{{"data", cfg.Data, tree}, {"idp", cfg.IdP.Location, keyStore}}}
	for _, name := range []string{"cache", "registries", "cluster", "server.url", "lost+found"} {
		s.rebuilt = append(s.rebuilt, filepath.Join(cfg.Data, name))
	}
	key, certificate := a.MDQKeyFiles()
	for name, path := range map[string]string{"key": key, "certificate": certificate, "next-certificate": cfg.MDQ.NextCertificate} {
		if path != "" {
			s.parts = append(s.parts, part{"mdq/" + name, path, tree})
		}
	}
	if _, err := os.Stat(key); err != nil && key != "" && cfg.MDQ.SigningKey != "" {
		s.Elsewhere = append(s.Elsewhere, "the MDQ key: "+err.Error())
	}
	if _, err := os.Stat(cfg.IdP.Location); err != nil && cfg.IdP.Store == app.FileStore && cfg.IdP.EntityID != "" {
		s.Elsewhere = append(s.Elsewhere, "the identity provider's keys: "+err.Error())
	}
	if key == "" {
		s.Elsewhere = append(s.Elsewhere, "the MDQ key, which is in an HSM")
	}
	for _, owner := range a.Owners() {
		if filepath.IsAbs(owner.Location) {
			s.parts = append(s.parts, part{fmt.Sprintf("service-keys/%d", owner.ID), owner.Location, keys})
		}
	}
	if err := a.Engine.Registry().Incomplete(); err != nil && cfg.IdP.Store == app.FileStore {
		s.Elsewhere = append(s.Elsewhere, "keys in the idpMetadataLocation of services that are not known now: "+err.Error())
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Stores)) {
		if err := s.addStore(a, name); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(s.parts, func(a, b part) int { return strings.Compare(a.name, b.name) })
	return s, nil
}

func (s *Site) addStore(a *app.App, name string) error {
	settings := a.Config.Stores[name]
	if kind, _ := catalog.Kind(settings.Kind); kind.KeepsCopies {
		s.rebuilt = append(s.rebuilt, settings.DataDir)
	}
	if settings.Kind == "jdbc" {
		store, err := a.Stores.Store(name)
		if err != nil {
			return err
		}
		if database, ok := store.(*sql.Store); ok && database.File() != "" {
			s.parts = append(s.parts, part{"stores/" + name, database.File(), tree})
			return nil
		}
	}
	what := "the store " + name
	if name == a.Config.IdP.Store {
		what += ", with the identity provider's keys"
	}
	if name == a.Config.History.Store {
		what += ", with the history"
	}
	s.Elsewhere = append(s.Elsewhere, what+"; back it up with its own tools")
	return nil
}

// CheckDestination fails for a file in the data folder, where each backup would hold all the earlier ones.
func (s *Site) CheckDestination(file string) error {
	if within, err := filepath.Rel(realPath(s.data), realPath(filepath.Dir(file))); err == nil && filepath.IsLocal(within) {
		return fmt.Errorf("%s is in the data folder, so it would be lost with that, and every later backup would hold it; name a file outside %s, or - for stdout", file, s.data)
	}
	return nil
}

// realPath follows links as far as it can.
func realPath(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	return path
}

// inUse reports whether a server, or a program with the library, has claimed the data folder.
func (s *Site) inUse() bool {
	lock := flock.New(filepath.Join(s.data, "cache", "lock"), flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	alone, err := lock.TryLock()
	return err == nil && !alone
}

// workFolder makes a private folder for unfinished files, which the caller removes.
func (s *Site) workFolder() (string, error) {
	if err := atomicfile.MakeFolder(s.data); err != nil {
		return "", err
	}
	return os.MkdirTemp(s.data, atomicfile.TempPattern)
}
