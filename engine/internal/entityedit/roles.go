package entityedit

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

func declareEntity() {
	t := entityType
	// This needs no tree.
	t.Attrs = append(t.Attrs, script.Attr{Name: "entityId", Type: "string", Doc: "The entityID.", Fixed: true,
		Get: func(_ *script.Call, self any) (any, error) { return self.(*Entity).id, nil }})
	attr(t, "validUntil", "string|None", "When the entity expires, as its XML has it.", func(e *Entity) any {
		e.sawStamp = true
		return orNone(get(e.root, "validUntil"))
	})
	attr(t, "registrationAuthority", "string|None", "The federation that the entity says registered it.", func(e *Entity) any {
		for _, info := range children(e.root, md("Extensions"), name{namespaces["mdrpi"], "RegistrationInfo"}) {
			return get(info, "registrationAuthority")
		}
		return nil
	})
	attr(t, "groups", "list[string]", "The Name of each EntitiesDescriptor around it in its document, outermost first.", func(e *Entity) any { return e.Groups })
	attr(t, "roles", "list[string]", "The names of its roles, such as SPSSODescriptor.", func(e *Entity) any {
		roles, _ := e.roles("")
		return distinct(roles, func(role *etree.Element) string { return role.Tag })
	})
	attr(t, "root", elementType.Name, "The EntityDescriptor element.", func(e *Entity) any { return node{e, e.root}.handle(elementType) })
	t.Attrs[len(t.Attrs)-1].Fixed = true
	reader(t, "xml", "string", "The XML as it stands, for logs and tests.", func(e *Entity, _ script.Args) (any, error) {
		e.sawStamp = true
		xml, err := metadata.WriteTree(e.root)
		return string(xml), err
	})
	edit("removeRole", "Removes the roles of a name.", func(e *Entity, args script.Args) error {
		if args.String("role") == "" {
			return unknown("role", "", roleNames)
		}
		roles, err := e.roles(args.String("role"))
		remove(roles...)
		return err
	}, param("role", "string", "Such as IDPSSODescriptor."))
}

var (
	// flags has the role of each.
	flags = map[string]string{"WantAssertionsSigned": roleSP, "AuthnRequestsSigned": roleSP, "WantAuthnRequestsSigned": roleIdP}

	nameIDFormats = vocabulary{"NameID format", slices.Concat(
		under("urn:oasis:names:tc:SAML:2.0:nameid-format:", "transient", "persistent", "entity", "kerberos"),
		under("urn:oasis:names:tc:SAML:1.1:nameid-format:", "emailAddress", "unspecified", "X509SubjectName", "WindowsDomainQualifiedName"))}

	algorithms = map[string]vocabulary{
		"signing": {"signing algorithm", under("http://www.w3.org/2001/04/xmldsig-more#",
			"rsa-sha256", "rsa-sha384", "rsa-sha512", "ecdsa-sha256", "ecdsa-sha384", "ecdsa-sha512")},
		"digest": {"digest algorithm", append(under(namespaces["xenc"], "sha256", "sha512"), "http://www.w3.org/2001/04/xmldsig-more#sha384")},
		"encryption": {"encryption algorithm", slices.Concat(
			under("http://www.w3.org/2009/xmlenc11#", "aes128-gcm", "aes192-gcm", "aes256-gcm", "rsa-oaep"),
			under(namespaces["xenc"], "aes128-cbc", "aes192-cbc", "aes256-cbc", "rsa-oaep-mgf1p"))},
	}
	algorithmKinds = []string{"signing", "digest", "encryption"}
)

func declareRoleSettings() {
	flagParam := param("name", "string", "WantAssertionsSigned, AuthnRequestsSigned or WantAuthnRequestsSigned.")
	reader(entityType, "flag", "bool", "Whether a role's flag is set.", func(e *Entity, args script.Args) (any, error) {
		roles, err := e.flagRoles(args.String("name"))
		return len(roles) > 0 && isTrue(roles[0], args.String("name")), err
	}, flagParam)
	edit("setFlag", "Sets a flag on the roles that have it.", func(e *Entity, args script.Args) error {
		flag := args.String("name")
		roles, err := e.flagRoles(flag)
		if err == nil && len(roles) == 0 {
			return fmt.Errorf("%s has no %s for %s", e.id, flags[flag], flag)
		}
		for _, role := range roles {
			put(role, flag, strconv.FormatBool(args.Bool("value")))
		}
		return err
	}, flagParam, param("value", "bool", "The new value."))

	reader(entityType, "nameIdFormats", "list[string]", "The NameID formats' URIs, in order.", func(e *Entity, args script.Args) (any, error) {
		roles, err := e.roles(args.String("role"))
		return distinct(childrenOfAll(roles, md("NameIDFormat")), text), err
	}, fromRole)
	edit("setNameIdFormats", "Replaces a role's NameID formats.", setNameIDFormats,
		param("formats", "string|list[string]", "URIs, or short names such as persistent, transient and emailAddress; the preferred first."), toRole)

	kindParam := param("kind", "string", "signing, digest or encryption.")
	reader(entityType, "algorithms", "list[string]", "The URIs of the algorithms of one kind that the entity supports.", func(e *Entity, args script.Args) (any, error) {
		methods, err := e.methods(args.String("kind"))
		return distinct(methods, algorithmOf), err
	}, kindParam)
	edit("setAlgorithms", "Replaces the algorithms of one kind throughout the entity. Those for encryption go on each key that may encrypt. "+
		"One that stays keeps its parameters, such as rsa-oaep's DigestMethod.", setAlgorithms,
		kindParam, param("algorithms", "string|list[string]", "URIs, or short names such as rsa-sha256, sha256 and aes128-gcm; the preferred first."))
}

func (e *Entity) flagRoles(flag string) ([]*etree.Element, error) {
	if flags[flag] == "" {
		return nil, unknown("flag", flag, slices.Sorted(maps.Keys(flags)))
	}
	return e.roles(flags[flag])
}

func setNameIDFormats(e *Entity, args script.Args) error {
	formats, err := nameIDFormats.expandAll(args.Strings("formats"))
	if err != nil {
		return err
	}
	formats = withoutRepeats(formats)
	role, err := e.target(args.String("role"), "a NameIDFormat", takes(md("NameIDFormat")))
	if err != nil {
		return err
	}
	present := children(role, md("NameIDFormat"))
	if slices.Equal(distinct(present, text), formats) {
		return nil
	}
	remove(present...)
	for _, format := range formats {
		e.add(role, md("NameIDFormat")).SetText(format)
	}
	return nil
}

var algorithmElements = map[string]name{"signing": alg("SigningMethod"), "digest": alg("DigestMethod")}

// methods returns the elements that name algorithms of a kind.
func (e *Entity) methods(kind string) ([]*etree.Element, error) {
	roles, _ := e.roles("")
	if kind == useEncryption {
		return childrenOfAll(roles, md("KeyDescriptor"), md("EncryptionMethod")), nil
	}
	if !slices.Contains(algorithmKinds, kind) {
		return nil, unknown("kind", kind, algorithmKinds)
	}
	return childrenOfAll(append(roles, e.root), md("Extensions"), algorithmElements[kind]), nil
}

func setAlgorithms(e *Entity, args script.Args) error {
	kind := args.String("kind")
	present, err := e.methods(kind)
	if err != nil {
		return err
	}
	uris, err := algorithms[kind].expandAll(args.Strings("algorithms"))
	if err != nil {
		return err
	}
	uris = withoutRepeats(uris)
	parents, path := []*etree.Element{e.root}, []name{md("Extensions"), algorithmElements[kind]}
	if kind == useEncryption {
		parents, _ = e.keys("", useEncryption)
		path = []name{md("EncryptionMethod")}
		if len(parents) == 0 && len(uris) > 0 {
			return fmt.Errorf("%s has no key for encryption", e.id)
		}
	}
	if standAsAsked(parents, path, uris, len(present)) {
		return nil
	}
	for _, parent := range parents {
		if err := e.admit(args); err != nil {
			return err
		}
		models := present
		if kind == useEncryption {
			models = children(parent, path...)
		}
		if err := e.addMethods(parent, path, uris, models); err != nil {
			return err
		}
	}
	remove(present...)
	return nil
}

// standAsAsked reports whether each parent has just these algorithms, once each, and no others are elsewhere.
func standAsAsked(parents []*etree.Element, path []name, uris []string, total int) bool {
	return total == len(parents)*len(uris) && !slices.ContainsFunc(parents, func(parent *etree.Element) bool {
		return !slices.Equal(distinct(children(parent, path...), algorithmOf), uris)
	})
}

func algorithmOf(method *etree.Element) string { return trim(get(method, "Algorithm")) }

// addMethods adds an element for each algorithm. One that is among the models is copied with its
// parameters, such as rsa-oaep's DigestMethod, and once for each different set of them.
func (e *Entity) addMethods(parent *etree.Element, path []name, uris []string, models []*etree.Element) error {
	for _, uri := range uris {
		seen := map[string]bool{}
		for _, model := range models {
			if algorithmOf(model) != uri || seen[outline(model)] {
				continue
			}
			seen[outline(model)] = true
			if _, err := e.insertCopy(e.add(parent, path[:len(path)-1]...), model); err != nil {
				return err
			}
		}
		if len(seen) == 0 {
			put(e.add(parent, path...), "Algorithm", uri)
		}
	}
	return nil
}
