package metadata_test

import (
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/test/samltest"
)

func TestWhatIsReadNeedsNoParseForItsDigest(t *testing.T) {
	t.Parallel()
	for _, row := range samples(t) {
		doc := row.parse(t, metadata.Options{})
		for i := range doc.Entries {
			for _, roles := range []metadata.Roles{metadata.AllRoles, metadata.RoleSP, metadata.AllRoles} {
				if xml := ok(doc.Read(&doc.Entries[i], roles, time.Time{}))(t); metadata.DigestOfRead(xml) != metadata.ContentDigest(xml) {
					t.Fatalf("%s: the digests of %s differ", row["file"], doc.Entries[i].ID)
				}
			}
		}
	}
}

func TestAFingerprintCoversWhatIsInherited(t *testing.T) {
	const registration = `<Extensions><RegistrationInfo xmlns="urn:oasis:names:tc:SAML:metadata:rpi" registrationAuthority="urn:a"/></Extensions>`
	sp := samltest.SP("urn:sp", "https://sp.example.org/acs")
	of := func(roles metadata.Roles, rootAttrs string, content ...string) [32]byte {
		doc := parse(t, samltest.Aggregate(rootAttrs, content...))
		return ok(doc.Fingerprint(doc.Lookup("urn:sp"), roles, time.Now()))(t)
	}
	plain := of(metadata.AllRoles, "", sp)
	if plain != of(metadata.AllRoles, `ID="next" validUntil="2099-01-01T00:00:00Z"`, samltest.SP("urn:other", "https://other.example.org"), sp) {
		t.Error("a new edition of the feed changes it")
	}
	for what, other := range map[string][32]byte{
		"content":      of(metadata.AllRoles, "", strings.Replace(sp, "/acs", "/new", 1)),
		"roles":        of(metadata.RoleIdP, "", sp),
		"group's name": of(metadata.AllRoles, `Name="urn:group"`, sp),
		"namespaces":   of(metadata.AllRoles, `xmlns:x="urn:x"`, sp),
		"registration": of(metadata.AllRoles, "", registration, sp),
	} {
		if other == plain {
			t.Errorf("it leaves out the %s", what)
		}
	}
}
