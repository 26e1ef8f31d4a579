package survey

import (
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/certs"
)

const (
	// readingTime is how long one request reads entities. The next goes on from there.
	readingTime = time.Second
	// maxCertificates is how many of an entity's are kept: those that expire last.
	maxCertificates = 16
)

// A certificate is the little that is remembered of one.
type certificate struct {
	use, subject string
	notAfter     time.Time
	replaced     bool
}

// A reading is what the expiries need of an entity.
type reading struct {
	certificates []certificate
	contact      string
}

func read(xml []byte) (reading, error) {
	details, err := metadata.Describe(xml)
	if err != nil {
		return reading{}, err
	}
	return reading{certificatesOf(details), contactOf(details.Contacts)}, nil
}

// contactOf returns the mail address of whoever is likeliest to renew a certificate.
func contactOf(contacts []metadata.Contact) string {
	for _, wanted := range []string{"technical", "support", "administrative", ""} {
		for _, contact := range contacts {
			if (wanted == "" || wanted == contact.Type) && len(contact.Emails) > 0 {
				return cut(strings.TrimPrefix(contact.Emails[0], "mailto:"))
			}
		}
	}
	return ""
}

// certificatesOf lists each certificate once. One is replaced if, wherever it
// stands, its role has another for the same use that expires later and is no issuer.
func certificatesOf(details *metadata.Details) []certificate {
	var found []certificate
	places := map[string]int{}
	for _, role := range details.Roles {
		var ders [][]byte
		for _, c := range role.Certificates {
			ders = append(ders, c.DER)
		}
		var lastSigning, lastEncryption time.Time
		for i, isIssuer := range certs.Issuers(ders) {
			c := role.Certificates[i]
			if isIssuer {
				continue
			}
			if c.Use != "encryption" && c.NotAfter.After(lastSigning) {
				lastSigning = c.NotAfter
			}
			if c.Use != "signing" && c.NotAfter.After(lastEncryption) {
				lastEncryption = c.NotAfter
			}
		}
		for _, c := range role.Certificates {
			if c.NotAfter.IsZero() {
				continue
			}
			replaced := (c.Use == "encryption" || lastSigning.After(c.NotAfter)) && (c.Use == "signing" || lastEncryption.After(c.NotAfter))
			i, again := places[c.Fingerprint]
			if !again {
				places[c.Fingerprint] = len(found)
				found = append(found, certificate{cut(c.Use), cut(c.Subject), c.NotAfter, replaced})
				continue
			}
			found[i].replaced = found[i].replaced && replaced
			if found[i].use != c.Use {
				found[i].use = ""
			}
		}
	}
	slices.SortStableFunc(found, func(a, b certificate) int { return b.notAfter.Compare(a.notAfter) })
	return slices.Clone(found[:min(len(found), maxCertificates)])
}
