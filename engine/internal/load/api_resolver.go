package load

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/internal/entityedit"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

// The methods refer to their own type, so they cannot stand in its declaration.
func init() {
	resolverType.Attrs = []script.Attr{
		{
			Name: "error", Type: "string|None", Doc: "Why the document was rejected, or None.",
			Get: func(_ *script.Call, self any) (any, error) {
				if rejection := self.(*Resolver).rejection; rejection != nil {
					return rejection.Error(), nil //nolint:nilerr // the error is the attribute's value
				}
				return nil, nil
			},
		},
		{
			Name: "origin", Type: "string", Doc: "Where the document came from.",
			Get: func(_ *script.Call, self any) (any, error) { return self.(*Resolver).Origin, nil },
		},
		{
			Name: "name", Type: "string", Doc: "The name that the script gave the document, or else its URL, path or one entityID.",
			Get: func(_ *script.Call, self any) (any, error) {
				r := self.(*Resolver)
				return cmp.Or(r.Name, r.naturalName(), r.Origin), nil
			},
		},
		{
			Name: "count", Type: "int", Doc: "How many entityIds it has.",
			Get: func(call *script.Call, self any) (any, error) {
				entityIDs, err := self.(*Resolver).heldIDs(call)
				return len(entityIDs), err
			},
		},
		{
			Name: "entityIds", Type: "list[string]", Doc: "The unexpired entities that pass the script's filters, in document order; none if the document was rejected.",
			Get: func(call *script.Call, self any) (any, error) { return self.(*Resolver).heldIDs(call) },
		},
	}
	resolverType.Methods = []script.Func{
		{
			Name: "filter", Returns: "Resolver", Run: resolverFilter,
			Doc: "Returns a narrower resolver, with the entities that meet every condition given.",
			Params: []script.Param{
				option("pattern", "string", "A Java regex that the whole entityID must match."),
				option("entityIds", texts, "The entityIDs to keep."),
				option("role", "string", "SPSSODescriptor or IDPSSODescriptor."),
				option("attributes", "dict[any]", "Entity attributes, an enclosing group's included: by name, a value or a list of values that are all required."),
				option("registrationAuthority", texts, "The registration authority, or several of which one is required."),
				option("xpath", "string", "An XPath 1.0 expression, from the EntityDescriptor, that must be true or find something. It sees the entity before any transform."),
				entityedit.VariablesParam,
				option("exclude", "bool", "Keeps the entities that do not meet the conditions."),
			},
		},
		{
			Name: "entities", Returns: "list[Entity]", Run: resolverEntities,
			Doc: "Returns the entities of `entityIds`, before any transform and not for editing. Each is read when the script looks into it, " +
				"and only a few stay in memory, so a loop may go through a whole federation.",
			Params: []script.Param{option("start", "int", "How many to pass over."), option("limit", "int", "The most to return. Default: all.")},
		},
		{
			Name: "holds", Returns: "bool", Run: resolverHolds,
			Doc:    "Reports whether the document was accepted, has the entity, and no filter of the script's keeps it out.",
			Params: []script.Param{{Name: "entityId", Type: "string", Doc: "An entityID, or {sha1} and its hash."}},
		},
	}
}

func resolverFilter(_ *script.Call, self any, args script.Args) (any, error) {
	f := filter{Pattern: args.String("pattern"), Role: args.String("role"), Exclude: args.Bool("exclude")}
	// An empty list is a condition that nothing meets, never the absence of one.
	if args["entityIds"] != nil {
		f.EntityIDs = map[string]bool{}
		for _, entityID := range args.Strings("entityIds") {
			f.EntityIDs[entityID] = true
		}
	}
	if args["registrationAuthority"] != nil {
		f.Authorities = append([]string{}, args.Strings("registrationAuthority")...)
	}
	if args["xpath"] != nil {
		f.XPath = &xpathFilter{Source: args.String("xpath"), Variables: args.Dict("variables")}
	}
	var err error
	if f.Attributes, err = attributeValues(args); err != nil {
		return nil, err
	}
	if f.Pattern == "" && f.Role == "" && f.EntityIDs == nil && f.Authorities == nil && len(f.Attributes) == 0 && f.XPath == nil {
		return nil, errors.New("no condition was given")
	}
	if err := f.compile(); err != nil {
		return nil, err
	}
	narrowed := *self.(*Resolver)
	narrowed.Filters = append(slices.Clip(narrowed.Filters), f)
	return narrowed.handle(), nil
}

func resolverHolds(_ *script.Call, self any, args script.Args) (any, error) {
	r, entityID := self.(*Resolver), args.String("entityId")
	if r.rejection != nil {
		return false, nil //nolint:nilerr // a rejected document holds nothing
	}
	if q := ParseQuery(entityID); q.ByHash {
		entityID = r.entityIDOf(q.Hash)
	}
	entry := r.Doc.Lookup(entityID)
	if entry == nil {
		return false, nil
	}
	why, err := r.excludedByScript(entry, r.LoadedAt)
	return why == "", err
}

// held yields the entries that a script may go by: those that pass its filters, and no signature speaks against.
func (r *Resolver) held(call *script.Call) iter.Seq2[*metadata.Entry, error] {
	return func(yield func(*metadata.Entry, error) bool) {
		if r.rejection != nil {
			return
		}
		// A script could take a certificate from what it reads here.
		call.Footprint.UnprotectedText = call.Footprint.UnprotectedText || !r.Trusted()
		for i := range r.Doc.Entries {
			entry := &r.Doc.Entries[i]
			why, err := r.excludedByScript(entry, r.LoadedAt)
			if err = cmp.Or(err, call.Context.Err()); err != nil {
				yield(nil, err)
				return
			}
			if why == "" && r.BadlySigned[entry.ID] == "" && !Expired(entry.ValidUntil, r.LoadedAt) && !yield(entry, nil) {
				return
			}
		}
	}
}

func (r *Resolver) heldIDs(call *script.Call) (entityIDs []string, err error) {
	for entry, err := range r.held(call) {
		if err != nil {
			return nil, err
		}
		entityIDs = append(entityIDs, entry.ID)
	}
	return entityIDs, nil
}

func resolverEntities(call *script.Call, self any, args script.Args) (any, error) {
	r, skip, entities := self.(*Resolver), args.Int("start"), []any{}
	if skip < 0 || args.Int("limit") < 0 {
		return nil, errors.New("start and limit cannot be negative")
	}
	for entry, err := range r.held(call) {
		if err != nil || args["limit"] != nil && int64(len(entities)) == args.Int("limit") {
			return entities, err
		}
		if skip--; skip < 0 {
			entities = append(entities, r.run.shelf.Entity(entry.ID, entry.Groups(), func() ([]byte, error) { return r.readWhole(entry) }).Handle())
		}
	}
	return entities, nil
}

// readWhole returns an entity with all its roles, whatever the service keeps.
func (r *Resolver) readWhole(entry *metadata.Entry) ([]byte, error) {
	xml, err := r.Doc.Read(entry, metadata.AllRoles, time.Time{})
	if r.run != nil && errors.Is(err, metadata.ErrDamaged) {
		// The next run then parses the document anew.
		r.run.runner.Documents.Discard(r.Doc, err)
	}
	return xml, err
}
