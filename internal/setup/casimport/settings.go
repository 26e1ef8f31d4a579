package casimport

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/samlark/samlark/internal/base/paths"
)

var (
	overlayVersion = regexp.MustCompile(`(?m)^\s*cas\.version\s*=\s*(\d+)`)
	// namesOfCAS6 are settings that later versions no longer have.
	namesOfCAS6 = []string{
		samlIdP + "entity-id", samlIdP + "scope", metadata + "location", metadata + "cache-expiration-minutes",
		metadata + "fail-fast", metadata + "require-valid-metadata", metadata + "basic-authn-username",
	}
)

func (m *importer) importGeneral() {
	// These defaults would mix samlark's files with CAS's if the two share a folder.
	for _, key := range []string{"scripts", "data"} {
		if paths.Within(m.casDir, m.targetDir) && exists(filepath.Join(m.targetDir, key)) {
			m.set(key, "samlark-"+key, nil).comment = "CAS has a folder named " + key + " of its own."
		}
	}
	version, comment := m.casVersion()
	m.set("cas.version", version, nil).comment = comment
	if p := m.get(metadata+"core.cache-expiration", metadata+"cache-expiration-minutes"); p != nil {
		unit := "s"
		if strings.HasSuffix(relaxed(p.name), "minutes") {
			unit = "m"
		}
		m.set("cache.expiration", p.duration(unit), p)
	}
	if p := m.get(metadata+"core.require-valid-metadata", metadata+"require-valid-metadata"); p.isFalse() {
		m.leave(p, "samlark never serves metadata that has expired", "find such documents with `samlark lint`, and have them renewed")
	}
}

// casVersion is always set, since without it samlark would write stores in a layout that CAS may not read.
func (m *importer) casVersion() (version, comment string) {
	const known = "Stores are written in the layout that this CAS reads."
	gradle, _ := os.ReadFile(filepath.Join(m.casDir, "gradle.properties"))
	if found := overlayVersion.FindSubmatch(gradle); found != nil {
		major, _ := strconv.Atoi(string(found[1]))
		return strconv.Itoa(min(max(major, 6), 8)), known
	}
	if slices.ContainsFunc(namesOfCAS6, func(name string) bool { return m.properties[relaxed(name)] != nil }) {
		return "6", known
	}
	return "7", "No gradle.properties says which CAS this is. Correct this before samlark writes to a store that CAS reads."
}

func (m *importer) importHTTP() {
	if host := m.get("cas.http-client.proxy-host"); host != nil {
		m.set("http.proxy", "http://"+host.value+":"+m.get("cas.http-client.proxy-port").text("80"), host)
	}
	if p := m.get("cas.http-client.trust-store.file"); p != nil {
		m.leave(p, "samlark does not read Java key stores", "save its certificates as PEM (keytool -list -rfc) and name that file as http.caFile")
	}

	username := m.get(metadata+"mdq.basic-authn-username", metadata+"basic-authn-username")
	password := m.get(metadata+"mdq.basic-authn-password", metadata+"basic-authn-password")
	if username == nil {
		return
	}
	servers := m.mdqServers()
	if servers == nil {
		m.leave(username, "no service uses an MDQ server, so there is nobody to send this to", "when one does, add the server to http.credentials")
	}
	for i, server := range servers {
		key := fmt.Sprintf("http.credentials.%d.", i)
		m.set(key+"url", literal(server), nil)
		m.carry(key+"username", username)
		m.carry(key+"password", password)
		m.root.at("http.credentials").comment = "CAS sends these to every MDQ server. Remove the servers that should not have them."
	}
}

// mdqServers returns the start of the URLs of each MDQ server that a service names.
func (m *importer) mdqServers() []string {
	var servers []string
	for _, service := range m.registry.Services() {
		for location := range strings.SplitSeq(service.MetadataLocation, ",") {
			prefix, isMDQ := strings.CutSuffix(strings.TrimSpace(location), "/entities/{0}")
			if parsed, err := url.Parse(prefix); isMDQ && err == nil && parsed.Host != "" && parsed.User == nil {
				servers = append(servers, prefix+"/entities")
			}
		}
	}
	slices.Sort(servers)
	return slices.Compact(servers)
}

func (m *importer) importIdP() {
	m.set("idp.generate", "false", nil).comment = "The keys are CAS's: samlark reads them, and makes none unless told to by `samlark idp`."
	location := m.get(metadata+"file-system.location", metadata+"location")
	dir, found := m.locate(location.text("file:/etc/cas/saml"))
	if found {
		m.idpDir = dir
	}
	if !m.importIdPStore() {
		if dir != "" {
			m.set("idp.location", literal(dir), location)
		}
		if !exists(filepath.Join(dir, "idp-metadata.xml")) {
			if location == nil {
				location = &property{name: "IdP metadata"}
			}
			m.leave(location, "no idp-metadata.xml is in "+cmp.Or(dir, "a folder on this machine")+", so samlark has no IdP metadata to serve",
				"if you want it to, name the folder with CAS's five files as idp.location")
		}
	}
	m.carryCipher()

	m.carry("idp.entityId", m.get(samlIdP+"core.entity-id", samlIdP+"entity-id"))
	if prefix := m.get("cas.server.prefix"); prefix != nil {
		m.carry("idp.baseUrl", prefix)
	} else if name := m.get("cas.server.name"); name != nil {
		m.set("idp.baseUrl", strings.TrimSuffix(name.value, "/")+"/cas", name)
	}
	m.carry("idp.scope", m.get("cas.server.scope", samlIdP+"scope"))
	m.carry("idp.keySize", m.get(metadata+"core.key-size"))
	m.carry("idp.sign", m.get(metadata+"file-system.sign-metadata"))
	m.importBindings("sso", "HTTP-POST", "HTTP-POST-SimpleSign", "HTTP-Redirect", "SOAP")
	m.importBindings("slo", "HTTP-POST", "HTTP-Redirect")
}

func (m *importer) importBindings(service string, bindings ...string) {
	var disabled *property
	bindings = slices.DeleteFunc(bindings, func(binding string) bool {
		p := m.get(metadata + "core." + service + "-service-" + strings.TrimPrefix(binding, "HTTP-") + "-binding-enabled")
		if p.isFalse() {
			disabled = p
		}
		return p.isFalse()
	})
	if disabled != nil {
		e := m.root.at("idp.bindings." + service)
		e.value, e.from = "["+strings.Join(bindings, ", ")+"]", disabled
	}
}
