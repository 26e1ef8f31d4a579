package idp

import "regexp"

// An endpoint is a binding's short name and its path under CAS's SAML2 profiles.
type endpoint struct{ binding, path string }

var (
	sloEndpoints = []endpoint{{"HTTP-POST", "/POST/SLO"}, {"HTTP-Redirect", "/Redirect/SLO"}}
	ssoEndpoints = []endpoint{
		{"HTTP-POST", "/POST/SSO"},
		{"HTTP-POST-SimpleSign", "/POST-SimpleSign/SSO"},
		{"HTTP-Redirect", "/Redirect/SSO"},
		{"SOAP", "/SOAP/ECP"},
	}

	languageTag = regexp.MustCompile(`^[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*$`)
)

func bindingsOf(endpoints []endpoint) []string {
	var names []string
	for _, e := range endpoints {
		names = append(names, e.binding)
	}
	return names
}
