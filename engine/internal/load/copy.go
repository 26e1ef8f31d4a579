package load

import (
	"encoding/json"
	"slices"
	"strings"
)

// Encode returns the content of the result's last good copy.
func (res *Result) Encode() ([]byte, error) {
	good := *res
	good.Resolvers = slices.DeleteFunc(slices.Clone(res.Resolvers), func(r *Resolver) bool { return r.rejection != nil })
	good.Lacks = slices.Clip(good.Lacks)
	for _, r := range res.Resolvers {
		if r.rejection != nil && (r.IsFeed() || slices.Contains(res.unreadable, r) && r.MayBeWholeSource()) {
			good.Lacks = append(good.Lacks, r.rejection.Error())
		}
	}
	return json.Marshal(&good)
}

// MayBeWholeSource tells an unreadable document that may have been a feed, such as an error page in its place, from one partner's file.
func (r *Resolver) MayBeWholeSource() bool {
	return r.StoredAs == "" && (r.Certificate != "" || strings.Contains(r.Origin, "://"))
}

// Decode revives a last good copy without the documents that are damaged, and
// returns nil if none is left.
func (rn *Runner) Decode(content []byte, service *Service) *Result {
	res := new(Result)
	if json.Unmarshal(content, res) != nil {
		return nil
	}
	res.Resolvers = slices.DeleteFunc(res.Resolvers, func(r *Resolver) bool {
		err := rn.revive(r, service)
		if err != nil && r.MayBeWholeSource() {
			res.Lacks = append(res.Lacks, r.Origin+": its copy is damaged")
		}
		return err != nil
	})
	if len(res.Resolvers) == 0 {
		return nil
	}
	res.index()
	return res.UnderCurrentKeys()
}

func (rn *Runner) revive(r *Resolver, service *Service) (err error) {
	for _, filters := range [][]filter{r.Filters, r.LaterFilters} {
		for i := range filters {
			if err := filters[i].compile(); err != nil {
				return err
			}
		}
	}
	if r.KeyFile != "" {
		r.KeyFiles, r.KeyFile = map[string]string{r.KeyFile: r.Certificate}, ""
	}
	r.Serial = rn.serials.Add(1)
	if r.Doc, err = rn.Documents.Open(r.Document); err != nil {
		return err
	}
	if r.Doc = r.Doc.ExtendedTo(service.ExtendedTo); r.Editions == (editions{}) {
		// The first release went by the date of the document itself.
		r.Editions, _ = r.Editions.admit(r, r.LoadedAt)
	}
	return nil
}

// A Provenance says what made a result. Its fields are those of [Result].
type Provenance struct {
	Handlers map[string]string
	Stores   []string
}

// ProvenanceOf reads that of a last good copy, without opening its documents.
func ProvenanceOf(content []byte) (p Provenance) {
	_ = json.Unmarshal(content, &p)
	return p
}

// HasStored reports whether a last good copy has a stored document with one of these names.
func HasStored(content []byte, names []string) bool {
	var res struct{ Resolvers []*Resolver }
	_ = json.Unmarshal(content, &res)
	return slices.ContainsFunc(res.Resolvers, func(r *Resolver) bool { return slices.ContainsFunc(names, r.isStoredAs) })
}
