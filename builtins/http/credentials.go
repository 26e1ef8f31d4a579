package http

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// A Credential is sent to every URL at or below its own. Scripts never see it.
type Credential struct {
	URL string
	// Username and Password are for basic authentication, and Token is a bearer token.
	Username, Password, Token string
}

type credential struct {
	prefix        *url.URL
	authorization string
}

// parseCredentials puts the longest prefix first.
func parseCredentials(given []Credential) ([]credential, error) {
	var parsed []credential
	for _, one := range given {
		prefix, err := parseURL(one.URL)
		if err != nil {
			return nil, err
		}
		authorization := basicAuth(one.Username, one.Password)
		if one.Token != "" {
			authorization = "Bearer " + strings.TrimSpace(one.Token)
		}
		if !httpguts.ValidHeaderFieldValue(authorization) {
			return nil, fmt.Errorf("the token for %s has a control character", display(prefix))
		}
		parsed = append(parsed, credential{prefix, authorization})
	}
	slices.SortStableFunc(parsed, func(a, b credential) int { return cmp.Compare(len(b.prefix.Path), len(a.prefix.Path)) })
	return parsed, nil
}

func (c credential) covers(address *url.URL) bool {
	folder := strings.TrimSuffix(c.prefix.Path, "/") + "/"
	below := func(path string) bool { return strings.HasPrefix(path+"/", folder) }
	// A server may or may not resolve dot segments, so both readings must be below.
	return sameOrigin(c.prefix, address) && below(address.Path) && below(path.Clean("/"+address.Path))
}

func basicAuth(username, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(username+":"+password))
}

func sameOrigin(a, b *url.URL) bool {
	return a.Scheme == b.Scheme && hostOf(a) == hostOf(b) && portOf(a) == portOf(b)
}

// keepsCredentials reports whether what was meant for one URL may follow a
// redirect to another: within an origin, or up from port 80 to 443.
func keepsCredentials(from, to *url.URL) bool {
	upgrade := from.Scheme == "http" && portOf(from) == "80" && to.Scheme == "https" && portOf(to) == "443"
	return sameOrigin(from, to) || upgrade && hostOf(from) == hostOf(to)
}
