package entityedit

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/samlark/samlark/engine/script"
)

// The tree lives in the host, beyond the sandbox's memory cap, so it has caps of its own.
const (
	maxAdded    = 2 << 20
	elementCost = 256
	maxDepth    = 32
)

var (
	entityType = &script.Type{Name: "Entity", Doc: "One entity. Only `transform` can edit it, and each edit returns the entity. " +
		"An edited entity loses its signature; its entityID cannot change, and its validUntil and cacheDuration can only be shortened."}
	elementType = &script.Type{Name: "Element", Doc: "An XML element of an entity. A name is `prefix:local` or `{namespace}local`; " +
		"a bare element name is in the metadata namespace. The prefixes are fixed, whatever the document uses: " +
		"md, saml, ds, xenc, mdui, mdattr, mdrpi, alg, idpdisc, init, shibmd, remd, fed, xs, xsi and xml."}
	endpointType    = &script.Type{Name: "Endpoint", Doc: "An endpoint of an entity's role."}
	certificateType = &script.Type{Name: "Certificate", Doc: "A KeyDescriptor with its first certificate. The facts are blank if that cannot be read."}
	requestedType   = &script.Type{Name: "RequestedAttribute", Doc: "An attribute that a service provider asks for."}
)

// The types refer to each other, so their members are added here.
func init() {
	declareEntity()
	declareEndpoints()
	declareCertificates()
	declareRoleSettings()
	declareAttributes()
	declareRequestedAttributes()
	declareUIInfo()
	declareElements()
}

// Types returns the entity's type and those that it leads to.
func Types() []*script.Type {
	return []*script.Type{entityType, endpointType, certificateType, requestedType, uiInfoType, elementType}
}

var (
	fromRole = option("role", "string", "Only this role, such as SPSSODescriptor. Default: all.")
	toRole   = option("role", "string", "The role to change. Default: the SPSSODescriptor, else the first that fits.")
)

func param(name, kind, doc string) script.Param {
	return script.Param{Name: name, Type: kind, Doc: doc}
}

func optional(name, kind, doc string) script.Param {
	return script.Param{Name: name, Type: kind, Doc: doc, Optional: true}
}

func option(name, kind, doc string) script.Param {
	return script.Param{Name: name, Type: kind, Doc: doc, Optional: true, Named: true}
}

// attr declares an attribute of a type whose handles hold a T.
func attr[T any](t *script.Type, name, kind, doc string, get func(T) any) {
	t.Attrs = append(t.Attrs, script.Attr{Name: name, Type: kind, Doc: doc,
		Get: func(_ *script.Call, held any) (any, error) {
			self, err := opened[T](held)
			if err != nil {
				return nil, err
			}
			return get(self), nil
		}})
}

// method declares a method of a type whose handles hold a T.
func method[T any](t *script.Type, name, returns, doc string, run func(*script.Call, T, script.Args) (any, error), params ...script.Param) {
	t.Methods = append(t.Methods, script.Func{Name: name, Doc: doc, Params: params, Returns: returns,
		Run: func(call *script.Call, held any, args script.Args) (any, error) {
			self, err := opened[T](held)
			if err != nil {
				return nil, err
			}
			return run(call, self, args)
		}})
}

// reader declares a method that changes nothing.
func reader[T any](t *script.Type, name, returns, doc string, run func(T, script.Args) (any, error), params ...script.Param) {
	method(t, name, returns, doc, func(_ *script.Call, self T, args script.Args) (any, error) { return run(self, args) }, params...)
}

// edit declares a method that changes the entity. It returns the entity, since
// a transform that returned None by mistake would drop it.
func edit(name, doc string, run func(*Entity, script.Args) error, params ...script.Param) {
	reader(entityType, name, entityType.Name, doc, func(e *Entity, args script.Args) (any, error) {
		if err := e.admit(args); err != nil {
			return nil, err
		}
		return e.Handle(), run(e, args)
	}, params...)
}

// editNode declares a method that changes a part of the entity, and returns that part.
func editNode(t *script.Type, name, doc string, run func(node, script.Args) error, params ...script.Param) {
	reader(t, name, t.Name, doc, func(n node, args script.Args) (any, error) {
		if err := n.admit(args); err != nil {
			return nil, err
		}
		return n.handle(t), run(n, args)
	}, params...)
}

// declarePart gives a type that stands for an element what all such have.
func declarePart(t *script.Type) {
	attr(t, "element", elementType.Name, "The XML element, for anything else.", func(n node) any { return n.handle(elementType) })
	editNode(t, "remove", "Removes it from the entity.", func(n node, _ script.Args) error {
		remove(n.Element)
		return nil
	})
}

func (n node) admit(args script.Args) error {
	if err := n.attached(); err != nil {
		return err
	}
	n.entity.freehand = true
	return n.entity.admit(args)
}

// admit comes before every edit. It checks that XML can hold the arguments, and counts them.
func (e *Entity) admit(args script.Args) error {
	if e.ReadOnly {
		return errors.New("the entity cannot be edited here: do that in transform")
	}
	e.touch()
	for name, value := range args {
		if err := e.admitValue(value); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (e *Entity) admitValue(value any) error {
	var parts []any
	switch value := value.(type) {
	case string:
		if !utf8.ValidString(value) || strings.ContainsFunc(value, notInXML) {
			return fmt.Errorf("%.80q has a character that XML cannot hold", value)
		}
		e.added += len(value)
	case []any:
		parts = value
	case map[string]any:
		for key, item := range value {
			parts = append(parts, key, item)
		}
	}
	if e.added+len(parts)*elementCost > maxAdded {
		return fmt.Errorf("the edits to one entity may come to at most %d MiB", maxAdded>>20)
	}
	for _, part := range parts {
		if err := e.admitValue(part); err != nil {
			return err
		}
	}
	return nil
}

func notInXML(r rune) bool {
	return r < ' ' && !slices.Contains([]rune{'\t', '\n', '\r'}, r) || r == 0xFFFE || r == 0xFFFF
}

// given reports whether an optional argument was.
func given(args script.Args, name string) bool { return args[name] != nil }

// orNone turns "" into None.
func orNone(text string) any {
	if text == "" {
		return nil
	}
	return text
}
