package mdq

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

var oddEntityIDs = []string{
	"https://sp.example.org/", "https://sp.example.org", "https://sp.example.org/sp", "https://sp.example.org/sp.xml", "https://sp.example.org/sp.json",
	"https://sp.example.org//a/../b/./", "https://sp.example.org/sp?a=1&b=2#c", "https://sp.example.org/a;b=c,d@e", "https://sp.example.org/entities/x",
	"https://sp.example.org/a%2Fb", "https://sp.example.org/a/b", "urn:100%", "urn:100%25", "urn:%zz",
	"urn:a+b", "urn:a b", "urn:a%20b", "urn:only a space", "urn:c++ and more", "blue/green+light blue", "just words", "50% off",
	"urn:mace:example.org:sp", "urn:café:日本", `urn:"<&>'`, "urn:a*~(b)!", `urn:back\slash`, "{0}", "plain",
	"urn:" + strings.Repeat("é", 1020),
}

// raw sends a request line as it is written, which net/http's client would not.
func raw(t *testing.T, server *sitetest.Server, line string) sitetest.Reply {
	t.Helper()
	connection, err := net.Dial("tcp", strings.TrimPrefix(server.URL, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	defer connection.Close()
	fmt.Fprintf(connection, "%s\r\nHost: mdq.example.org\r\nConnection: close\r\n\r\n", line)
	response, err := http.ReadResponse(bufio.NewReader(connection), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return sitetest.Reply{Status: response.StatusCode, Header: response.Header, Body: string(body)}
}

func TestIdentifiers(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	site.Service(1, ".+", site.Write("all.xml", group("", append([]string{"http://example.org/service"}, oddEntityIDs...)...)))
	server := site.Serve()
	get := func(path string) sitetest.Reply { return raw(t, server, "GET "+path+" HTTP/1.1") }

	spellings := map[string]func(string) string{
		"Shibboleth IdP": url.PathEscape,
		"Shibboleth SP":  func(id string) string { return strings.ReplaceAll(url.QueryEscape(id), "+", "%20") },
		"pysaml2":        func(id string) string { return url.PathEscape(hashOf(id)) },
		"bare braces":    hashOf,
		"every byte":     func(id string) string { return "%" + strings.ReplaceAll(fmt.Sprintf("% x", id), " ", "%") },
		"CAS and SimpleSAMLphp": func(id string) string {
			if id == "urn:a b" {
				return "urn%3Aa%20b" // their spelling of it is urn:a+b's too
			}
			return url.QueryEscape(id)
		},
	}
	for client, spell := range spellings {
		t.Run(client, func(t *testing.T) {
			for _, entityID := range oddEntityIDs {
				want := server.Entity(entityID)
				answered(t, site, want, entityID)
				for _, base := range []string{"/entities/", "//entities/", "/services/S1/entities/", "/services/1//entities/"} {
					same(t, base+spell(entityID), get(base+spell(entityID)).Body, want.Body)
				}
			}
		})
	}

	answered(t, site, get("/entities/blue%2Fgreen+light%20blue"), "blue/green+light blue")
	answered(t, site, get("/entities/urn%3Aa+b"), "urn:a+b")
	answered(t, site, get("/entities/%7Bsha1%7D11d72e8cf351eb6c75c721e838f469677ab41bdb"), "http://example.org/service")
	answered(t, site, get("/entities/https://sp.example.org/"), "https://sp.example.org/")
	for path, status := range map[string]int{
		"/entities/urn%3Aonly%2Ba%2Bspace":           404,
		"/entities/plain/":                           404,
		"/entities/plain.xml":                        404,
		"/entities/PLAIN":                            404,
		"/entities/%00%FF":                           404,
		"/entities/":                                 404,
		"/entities/" + strings.Repeat("a", 5000):     404,
		"/entities/" + hashOf("nobody"):              404,
		"/entities/{sha1}":                           400,
		"/entities/" + hashOf("plain") + "0":         400,
		"/entities/{sha1}" + strings.Repeat("g", 40): 400,
	} {
		same(t, path, get(path).Status, status)
	}
}

func TestRequests(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	site.Service(1, ".+", site.Write("all.xml", group("", wiki, portal)))
	server := site.Serve()

	for path, entityIDs := range map[string][]string{"/entities/" + url.PathEscape(wiki): {wiki}, "/entities": {wiki, portal}} {
		sitetest.Expect(t, raw(t, server, "GET "+path+" HTTP/1.0"), 505)
		for _, method := range []string{"HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH"} {
			same(t, method+"'s Allow", sitetest.Expect(t, server.Do(method, server.URL+path, ""), 405).Header.Get("Allow"), "GET")
		}
		for _, headers := range [][]string{
			{},
			{"Accept", mediaType},
			{"Accept", mediaType + ", application/xml, text/xml"},
			{"Accept", "*/*", "Content-Type", "text/xml"},
			{"Accept", "text/html, image/gif, *; q=.2, */*; q=.2"},
			{"Accept", "Application/SAMLMetadata+XML; q=0.5"},
			{"Accept", "application/xml"},
			{"Accept-Charset", "iso-8859-1, UTF-8;q=0.1"},
			{"Accept-Encoding", "gzip;q=0, br"},
		} {
			answered(t, site, server.Get(path, headers...), entityIDs...)
		}
		for _, headers := range [][]string{
			{"Accept", "text/html"},
			{"Accept", mediaType + ";q=0, */*"},
			{"Accept-Charset", "iso-8859-1"},
		} {
			sitetest.Expect(t, server.Get(path, headers...), 406)
		}
	}
	same(t, "the certificate", sitetest.Expect(t, server.Get("/mdq.crt"), 200).Body, site.Signer.CertPEM)
	same(t, "a miss's Cache-Control", sitetest.Expect(t, server.Entity(payroll), 404).Header.Get("Cache-Control"), "max-age=60")
	testkit.Contains(t, server.Entity(wiki).Body,
		`<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"`,
		`<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"`,
		`<ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"`)
}

func TestConditionalRequestsAndGzip(t *testing.T) {
	t.Parallel()
	for name, path := range map[string]string{"entity": "/entities/" + url.PathEscape(wiki), "listing": "/entities"} {
		t.Run(name, func(t *testing.T) {
			site := sitetest.New(t, "")
			site.Service(1, ".+", site.Write("all.xml", group("", wiki, portal)))
			server := site.Serve()

			plain, zipped := sitetest.Expect(t, server.Get(path), 200), sitetest.Expect(t, server.Get(path, "Accept-Encoding", "deflate, gzip"), 200)
			etag, modified := plain.Header.Get("ETag"), plain.Header.Get("Last-Modified")
			if _, err := http.ParseTime(modified); err != nil || len(etag) < 10 || etag != `"`+strings.Trim(etag, `"`)+`"` || etag == zipped.Header.Get("ETag") {
				t.Errorf("the headers are %v and %v", plain.Header, zipped.Header)
			}
			for header, want := range map[string]string{
				"Cache-Control": "max-age=3600", "Vary": "Accept, Accept-Encoding", "Content-Length": strconv.Itoa(len(plain.Body)), "Content-Encoding": "",
			} {
				same(t, header, plain.Header.Get(header), want)
			}
			same(t, "Content-Encoding", zipped.Header.Get("Content-Encoding"), "gzip")
			reader, err := gzip.NewReader(strings.NewReader(zipped.Body))
			if err != nil {
				t.Fatal(err)
			}
			if unzipped, err := io.ReadAll(reader); err != nil || string(unzipped) != plain.Body {
				t.Errorf("the compressed form differs: %v", err)
			}

			for _, tags := range []string{etag, "W/" + etag, `"other", ` + etag, "*"} {
				reply := sitetest.Expect(t, server.Get(path, "If-None-Match", tags), 304)
				same(t, "a 304's headers", reply.Header.Get("ETag")+reply.Header.Get("Cache-Control"), etag+"max-age=3600")
			}
			sitetest.Expect(t, server.Get(path, "If-None-Match", zipped.Header.Get("ETag"), "Accept-Encoding", "gzip"), 304)
			sitetest.Expect(t, server.Get(path, "If-None-Match", zipped.Header.Get("ETag")), 200)
			sitetest.Expect(t, server.Get(path, "If-Modified-Since", modified), 304)
			sitetest.Expect(t, server.Get(path, "If-Modified-Since", modified, "If-None-Match", `"other"`), 200)
			same(t, "signatures", server.Metric("samlark_mdq_signatures_total"), 1)

			site.Write("all.xml", strings.ReplaceAll(group("", wiki, portal), "acs/1", "acs/2"))
			refresh(t, server, "S1")
			sitetest.Expect(t, server.Get(path, "If-None-Match", etag), 200, "acs/2")
			sitetest.Expect(t, server.Get(path, "If-Modified-Since", modified), 200, "acs/2")
		})
	}
}

func TestToken(t *testing.T) {
	t.Parallel()
	const token, restToken = "mdq-token-for-tests-0123456789", "rest-token-for-tests-0123456789"
	site := sitetest.New(t, "mdq: {token: "+token+"}\nadmin: {restToken: "+restToken+"}")
	site.Service(1, ".+", site.Write("wiki.xml", sp(wiki, "1")))
	server := site.Serve()
	for _, base := range []string{"/entities", "//entities", "/services/S1/entities", "/services/S1//entities"} {
		for _, path := range []string{base, base + "/" + url.PathEscape(wiki)} {
			for _, credential := range []string{"", "Bearer wrong", basic(""), basic(restToken)} {
				testkit.Contains(t, sitetest.Expect(t, server.Get(path, "Authorization", credential), 401).Header.Get("WWW-Authenticate"), "Basic ")
			}
			for _, credential := range []string{"Bearer " + token, basic(token), basic(sitetest.Token)} {
				reply := server.Get(path, "Authorization", credential)
				answered(t, site, reply, wiki)
				same(t, "Cache-Control", reply.Header.Get("Cache-Control"), "max-age=3600")
			}
		}
	}
	sitetest.Expect(t, server.Entity(payroll), 401)
	sitetest.Expect(t, server.Get("/services/nobody/entities"), 401)
	sitetest.Expect(t, server.Get("/mdq.crt"), 200)
	for _, path := range []string{"/admin/status", "/rest/idp", "/rest" + query("entityId", wiki)} {
		sitetest.Expect(t, server.Get(path, "Authorization", basic(token)), 401)
	}
}
