package engine

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/atomicfile"
)

// A last good copy is one line with this format version and a checksum, then a
// result as JSON. The documents that it names are stored by their content.
const copyFormat = "samlark-last-good 1 "

var errBadCopy = errors.New("wrong format version or checksum")

// lastGood is the folder of one source's last good copies. Its name derives
// from the service's location and checks, so a change to those leaves the copies behind.
type lastGood struct {
	engine *Engine
	dir    string
}

func newLastGood(e *Engine, service *registry.Service) lastGood {
	identity := fmt.Sprintf("%d %q %q %q %t %t %t %d",
		service.ID, pick(service.ID > 0, "", service.Name), service.MetadataLocation, service.SignatureLocation,
		service.RequireSignedRoot, service.ValidateCertificates, e.opts.RefuseWeak, service.MaxValidity)
	return lastGood{e, filepath.Join(e.disk.servicesDir(), fmt.Sprintf("%d-%.16s", service.ID, digest(identity)))}
}

func (c lastGood) enabled() bool { return c.engine.disk.dir != "" }

func (c lastGood) path(q query) string {
	if q.everything() {
		return filepath.Join(c.dir, "all")
	}
	sum := q.sum()
	return filepath.Join(c.dir, hex.EncodeToString(sum[:]))
}

func (c lastGood) write(q query, res *result) {
	if !c.enabled() {
		return
	}
	if res.barren() {
		c.remove(q)
		return
	}
	good := *res
	good.Resolvers = slices.DeleteFunc(slices.Clone(res.Resolvers), func(r *resolver) bool { return r.rejection != nil })
	content, err := json.Marshal(&good)
	if err == nil {
		err = atomicfile.WriteCache(c.path(q), slices.Concat([]byte(copyFormat+digest(string(content))+"\n"), content))
	}
	if err != nil {
		c.engine.disk.failed(err)
		// The older copy may hold an entity that has been withdrawn since.
		c.remove(q)
		return
	}
	c.engine.disk.wrote()
}

func (c lastGood) remove(q query) {
	if c.enabled() {
		_ = os.Remove(c.path(q))
	}
}

func (c lastGood) removeAll() {
	if c.enabled() {
		_ = os.RemoveAll(c.dir)
	}
}

// read returns a copy whose documents are all in order, or nil.
func (c lastGood) read(q query) *result {
	if !c.enabled() {
		return nil
	}
	res, err := readCopy(c.path(q))
	if errors.Is(err, errBadCopy) {
		c.engine.disk.damaged(c.path(q), err)
	}
	if err != nil {
		return nil
	}
	for _, r := range res.Resolvers {
		r.serial = c.engine.serials.Add(1)
		if r.doc, err = c.engine.documents.open(r.Document); err != nil {
			return nil
		}
		for i := range r.Filters {
			if r.Filters[i].compile() != nil {
				return nil
			}
		}
	}
	res.index()
	return &res
}

func readCopy(path string) (res result, err error) {
	file, err := os.ReadFile(path)
	if err != nil {
		return res, err
	}
	header, content, _ := bytes.Cut(file, []byte("\n"))
	if string(header) != copyFormat+digest(string(content)) || json.Unmarshal(content, &res) != nil {
		return result{}, errBadCopy
	}
	return res, nil
}
