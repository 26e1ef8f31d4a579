package diagnosis

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// A symptom is known by its words, since an error passes through scripts and last good copies as text.
type symptom struct {
	kind  string
	words *regexp.Regexp
	// field is the definition's that bears on it.
	field, cause, fix string
}

func anyOf(phrases ...string) *regexp.Regexp { return regexp.MustCompile(strings.Join(phrases, "|")) }

// symptoms has the most telling first.
var symptoms = []symptom{
	{
		"held", anyOf("is held, and version", "so that change is held"), "metadataLocation",
		"A change to its metadata is held, and waits for someone's word.",
		"Look at it with `samlark changes list`, and accept it or have the source put right.",
	},
	{
		"rolledBack", anyOf("is rolled back to version"), "metadataLocation",
		"It is rolled back to a version that cannot be served.",
		"End that with `samlark rollback ENTITY_ID --undo`, or roll back to another version.",
	},
	{
		"history", anyOf("since the history cannot be read"), "metadataLocation",
		"Its metadata has changed, and cannot be reviewed while the history's database is down.",
		"Bring that database back.",
	},
	{
		"wrongCertificate", anyOf(metadata.ErrWrongKey.Error()), "metadataSignatureLocation",
		"The metadata is signed with another key than that of the configured certificate.",
		"Ask its publisher, by a way that you trust, for the fingerprint of its signing certificate. Configure that certificate only if it is the one that the document names.",
	},
	{
		"unsigned", anyOf(metadata.ErrUnsigned.Error()), "metadataSignatureLocation",
		"The metadata is not signed, and a certificate is configured for it.",
		"Use the address of the signed metadata, or ask its publisher why the signature is gone.",
	},
	{
		"badSignature", anyOf(`checked against (metadataSignatureLocation|its certificate)`), "metadataSignatureLocation",
		"The metadata's signature does not verify.",
		"Get a fresh copy exactly as it is published, since even reformatting breaks a signature. If that fails too, tell its publisher.",
	},
	{
		"unreadableCertificate", anyOf(`metadataSignatureLocation \S.*: `, "its certificate cannot be read"), "metadataSignatureLocation",
		"The certificate that the metadata is to be checked against cannot be read.",
		"Correct its location, or put the publisher's certificate there as PEM.",
	},
	{
		"expired", anyOf(`the metadata expired at`, `has expired \(validUntil\)`), "metadataLocation",
		"The metadata is past its validUntil.",
		"Get a current copy from its publisher. Until then, an entry in trust.exceptions can accept it for this service.",
	},
	{
		"validity", anyOf("metadataMaxValidity"), "metadataMaxValidity",
		"The metadata's validUntil is missing, or further ahead than the service allows.",
		"Ask its publisher for a shorter validity, or raise metadataMaxValidity.",
	},
	{
		"certificateDates", anyOf("validateMetadataCertificates"), "validateMetadataCertificates",
		"A certificate in the metadata is out of date, which this service does not allow.",
		"Have the partner publish a current certificate, or turn validateMetadataCertificates off.",
	},
	{
		"olderEdition", anyOf("before the copy held", "this edition, misdated"), "metadataLocation",
		"The source now gives an older edition than it did before.",
		"Ask its publisher. If the older one is right, drop the copy with `samlark resolve ENTITY_ID --service NAME --purge`.",
	},
	{
		"noScript", anyOf("no script supports the location", "metadataLocation is empty", "does not run Groovy", "has no classpath"), "metadataLocation",
		"No script can read the service's metadataLocation.",
		"Correct the location, or write a script that supports it.",
	},
	{
		"missingFile", anyOf("no such file", "cannot find the (file|path)"), "metadataLocation",
		"A file that the service needs does not exist.",
		"Put the file there, or correct the location. A relative path counts from the config's folder.",
	},
	{
		"wrongAddress", anyOf(`answered with status (404|410)`, "this is an HTML page"), "metadataLocation",
		"There is no metadata at the service's location.",
		"Ask the publisher where its metadata is now, and correct metadataLocation.",
	},
	{
		"malformed", anyOf(`line \d+, column \d+: `, `:\d+:\d+: `, "the entity was skipped"), "metadataLocation",
		"The metadata is malformed.",
		"Get a fresh copy, or pass the message on to its publisher.",
	},
	{
		"busy", anyOf("is still loading", "too many lookups for unknown entities"), "metadataLocation",
		"The source is busy or still loading.",
		"Try again in a moment.",
	},
}

var scriptPlace = regexp.MustCompile(`([^\s:"(]+\.(?:star|[cm]?js|ts))(?::(\d+))?(?::\d+)?: `)

func symptomOf(failure string) (symptom, bool) {
	withoutScripts := scriptPlace.ReplaceAllString(engine.ShownError(errors.New(failure)), "")
	for _, s := range symptoms {
		if s.words.MatchString(withoutScripts) {
			return s, true
		}
	}
	return symptom{}, false
}

// Remedy returns what to do about a service's failure, in the form of a problem's fix, or "" if it is of no known kind.
func Remedy(failure string) string {
	s, known := symptomOf(failure)
	if !known {
		return ""
	}
	return strings.ToLower(s.fix[:1]) + strings.TrimSuffix(s.fix[1:], ".")
}

// failure explains a lookup that ended in neither an entity nor its absence.
func (l lookup) failure(err error) Diagnosis {
	var service *registry.Service
	cause := err
	// A pinned service's failure ends the search, and so outweighs those before it.
	for _, turn := range l.turns {
		if turn.Failure != nil && errors.Is(err, turn.Failure) && (service == nil || turn.Service.Pinned != "") {
			service, cause = turn.Service, turn.Failure
		}
	}
	d := ofError(cause, service)
	d.Detail = engine.ShownError(err)
	if service == nil || service.Pinned != l.Identifier {
		if d.Registered, _ = l.engine.NearMiss(l.Identifier, l.Only); d.Registered != "" {
			d.Cause += fmt.Sprintf(" Perhaps %q was meant, from which this entityID differs by %s.", d.Registered, differences(l.Identifier, d.Registered))
		}
	}
	return d
}

// ofError explains a failure of one service, or of none.
func ofError(err error, service *registry.Service) Diagnosis {
	text := engine.ShownError(err)
	if p, ok := errors.AsType[*registry.Problem](err); ok {
		fix := cmp.Or(p.Fix, "correct the definition")
		return Diagnosis{
			Kind: "definition", Cause: "A service definition cannot be used: " + p.Message + ".", Detail: text,
			Fix: strings.ToUpper(fix[:1]) + fix[1:] + ".", File: p.File, Line: p.Line,
		}.about(service, "")
	}
	if s, known := symptomOf(text); known {
		return Diagnosis{Kind: s.kind, Cause: s.cause, Detail: text, Fix: s.fix}.about(service, s.field)
	}
	if found := scriptPlace.FindStringSubmatch(text); found != nil {
		line, _ := strconv.Atoi(found[2])
		return Diagnosis{
			Kind: "script", Cause: "The service's script failed.", Detail: text, File: found[1], Line: line,
			Fix: "Mend the script, or what it depends on. `samlark script run` tries it without a server.",
		}.about(service, "")
	}
	return Diagnosis{
		Kind: "unavailable", Cause: "A source of metadata fails, so samlark could not find out.", Detail: text,
		Fix: "Check that the location is right and can be reached from this machine, and then refresh the service in the console.",
	}.about(service, "metadataLocation")
}
