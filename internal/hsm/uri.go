package hsm

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const scheme = "pkcs11:"

var (
	// TokenAttributes are those of RFC 7512 that choose a token.
	TokenAttributes = []string{
		"token", "manufacturer", "model", "serial", "slot-id", "slot-description", "slot-manufacturer",
		"library-manufacturer", "library-description", "library-version",
	}
	pathAttributes  = append([]string{"object", "id", "type"}, TokenAttributes...)
	queryAttributes = []string{"module-path", "module-name", "pin-source", "pin-value"}
)

// A URI names a private key, as RFC 7512 describes.
type URI struct {
	// Attributes are those of the path, decoded. They choose the token and the key.
	Attributes map[string]string
	// Module is the vendor's library. PINFile and PIN may both be blank.
	Module, PINFile, PIN string

	path string
}

// IsURI reports whether a text is meant as a URI, and not as a file's path.
func IsURI(text string) bool { return strings.HasPrefix(strings.ToLower(text), scheme) }

// String leaves out the query, which may hold the PIN.
func (u URI) String() string { return scheme + u.path }

// ParseURI takes a text that [IsURI]. Its errors quote nothing of it, since a slip can put the PIN anywhere.
func ParseURI(text string) (*URI, error) {
	path, query, _ := strings.Cut(text[len(scheme):], "?")
	attributes, err := parseAttributes(path, ";", "before", pathAttributes)
	if err != nil {
		return nil, err
	}
	access, err := parseAttributes(query, "&", "after", queryAttributes)
	if err != nil {
		return nil, err
	}
	u := &URI{Attributes: attributes, Module: access["module-path"], PINFile: access["pin-source"], PIN: access["pin-value"], path: strings.TrimSpace(path)}
	if kind, given := attributes["type"]; given && kind != "private" {
		return nil, errors.New("its type is not private")
	}
	if slot, given := attributes["slot-id"]; given {
		number, err := strconv.ParseUint(slot, 10, 64)
		if err != nil {
			return nil, errors.New("its slot-id is not a decimal number")
		}
		attributes["slot-id"] = strconv.FormatUint(number, 10)
	}
	if version, given := attributes["library-version"]; given && !strings.Contains(version, ".") {
		attributes["library-version"] += ".0"
	}
	switch _, hasPIN := access["pin-value"]; {
	case u.Module == "":
		return nil, errors.New("it has no module-path, which names the HSM's PKCS#11 library")
	case hasPIN && u.PINFile != "":
		return nil, errors.New("it has both pin-source and pin-value")
	case hasPIN && u.PIN == "":
		return nil, errors.New("its pin-value is empty")
	case strings.Contains(u.Module+u.PINFile, "pin-value="):
		return nil, errors.New("the attributes after the ? are not joined by &")
	}
	return u, nil
}

func parseAttributes(text, separator, side string, known []string) (map[string]string, error) {
	attributes := map[string]string{}
	for i, attribute := range strings.Split(text, separator) {
		if attribute = strings.TrimSpace(attribute); attribute == "" {
			continue
		}
		name, encoded, hasValue := strings.Cut(attribute, "=")
		if name = strings.ToLower(name); !hasValue || !slices.Contains(known, name) {
			return nil, fmt.Errorf("attribute %d %s the ? is none of %s", i+1, side, strings.Join(known, ", "))
		}
		value, err := url.PathUnescape(encoded)
		switch _, repeated := attributes[name]; {
		case err != nil:
			return nil, fmt.Errorf("its %s has a %% without two hexadecimal digits; write %%25 for the sign itself", name)
		case repeated:
			return nil, fmt.Errorf("it has %s twice", name)
		case separator == ";" && strings.Contains(encoded, "pin-value="):
			return nil, errors.New("its pin-value does not stand after a ?")
		}
		attributes[name] = value
	}
	return attributes, nil
}
