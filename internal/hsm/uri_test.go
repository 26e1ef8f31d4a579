package hsm

import (
	"maps"
	"strings"
	"testing"
)

func TestParseURI(t *testing.T) {
	uri, err := ParseURI("PKCS11:token=My%20token;\n  Object=a+b;id=%00%ff;slot-id=007;library-version=2;type=private;?module-path=/lib/p.so&pin-value=s%26cret=?")
	if err != nil {
		t.Fatal(err)
	}
	want := map[string]string{"token": "My token", "object": "a+b", "id": "\x00\xff", "slot-id": "7", "library-version": "2.0", "type": "private"}
	if !maps.Equal(uri.Attributes, want) || uri.Module != "/lib/p.so" || uri.PIN != "s&cret=?" || strings.Contains(uri.String(), "cret") {
		t.Errorf("got %#v", *uri)
	}
}

func TestFaultyURIsAreNotQuoted(t *testing.T) {
	for text, want := range map[string]string{
		"?pin-value=secret":                              "no module-path",
		"?module-name=p&pin-value=secret":                "no module-path",
		"pin-value=secret?module-path=p":                 "attribute 1 before the ?",
		"object=a&pin-value=secret?module-path=p":        "does not stand after a ?",
		"?module-path=p&pin-value=a&secret":              "attribute 3 after the ?",
		"?module-path=p;pin-value=secret":                "not joined by &",
		"?module-path=p&pin-value=secret%":               "%25",
		"?module-path=p&pin-value=":                      "is empty",
		"?module-path=p&pin-value=secret&pin-source=f":   "both",
		"?module-path=p&pin-value=secret&pin-value=more": "twice",
		"type=cert?module-path=p":                        "not private",
		"slot-id=0x1?module-path=p":                      "decimal",
	} {
		if _, err := ParseURI(scheme + text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}
