package diagnosis

import (
	"fmt"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/certs"
)

// warningsAbout returns what may keep an entity from logging in, although it is served.
func (l lookup) warningsAbout(entity engine.Entity, now time.Time) (warnings []Diagnosis) {
	if !entity.Trusted && !entity.Vouched && !l.SignUnverified {
		warnings = append(warnings, Diagnosis{
			Kind: "unverified", Cause: "MDQ answers 503 for it, since it came with neither TLS nor a signature.",
			Fix: "Fetch it over HTTPS, or name its signer's certificate in metadataSignatureLocation.",
		}.about(entity.Service, "metadataLocation"))
	}
	if details, err := metadata.Describe(entity.XML); err == nil {
		for _, use := range []string{"signing", "encryption"} {
			if d, expired := expiredFor(use, details.Roles, now); expired {
				warnings = append(warnings, d.about(entity.Service, "metadataLocation"))
			}
		}
	}
	if entity.Stale != nil {
		d := ofError(entity.Stale, entity.Service)
		cause := d.Cause
		if d.Kind == "unavailable" {
			cause = "Its source fails."
		}
		d.Kind, d.Cause = "stale", fmt.Sprintf("%s So this is the last good copy, from %s.", cause, entity.LoadedAt.UTC().Format("2006-01-02 15:04:05 MST"))
		warnings = append(warnings, d)
	}
	return warnings
}

// expiredFor reports a role in which every certificate for a use has expired. An issuer's stands in for none.
func expiredFor(use string, roles []metadata.RoleDetails, now time.Time) (Diagnosis, bool) {
	for _, role := range roles {
		var published []metadata.Certificate
		var ders [][]byte
		for _, c := range role.Certificates {
			if (c.Use == use || c.Use == "") && !c.NotAfter.IsZero() {
				published, ders = append(published, c), append(ders, c.DER)
			}
		}
		var latest metadata.Certificate
		count := 0
		for i, isIssuer := range certs.Issuers(ders) {
			if isIssuer {
				continue
			}
			if count++; published[i].NotAfter.After(latest.NotAfter) {
				latest = published[i]
			}
		}
		// One for both uses has been reported for signing.
		if count == 0 || !now.After(latest.NotAfter) || (use == "encryption" && latest.Use == "" && count == len(role.Certificates)) {
			continue
		}
		cause := "Its only %s certificate expired on %s."
		if count > 1 {
			cause = "All of its %s certificates have expired, the last on %s."
		}
		return Diagnosis{
			Kind: "certificateExpired", Cause: fmt.Sprintf(cause, use, latest.NotAfter.UTC().Format(time.DateOnly)),
			Detail: strings.TrimSpace(fmt.Sprintf("%.200s SHA-256 %s", latest.Subject, latest.Fingerprint)),
			Fix:    "Ask the partner for its current metadata: it may use a new key by now, and software that checks dates refuses this one.",
		}, true
	}
	return Diagnosis{}, false
}
