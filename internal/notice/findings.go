package notice

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	noticebuiltin "github.com/samlark/samlark/builtins/notice"
	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/base/eventkind"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
)

// shown makes text fit to be stored and sent.
func shown(text string) string {
	return noticebuiltin.Line(redact.Output(engine.ShownError(errors.New(text))), maxText)
}

func ofServices(services []engine.ServiceStatus) (findings []finding) {
	for _, s := range services {
		f := finding{key: history.Key("source", strconv.FormatInt(s.ID, 10), s.Name), state: over}
		tell := func(kind, text string) {
			f.event = history.Event{Kind: kind, Service: s.Name, Text: "The service " + s.Name + " " + text}
		}
		switch s.State {
		case engine.StateOK:
			tell(eventkind.SourceRecovered, "loads again.")
		case engine.StateLoading:
			f.state = unsure
		case engine.StateFailing:
			f.state = holds
			tell(eventkind.SourceFailed, "fails to load, and has nothing to serve: "+shown(s.LastError))
		case engine.StateStale:
			f.state = holds
			tell(eventkind.SourceFailed, "fails to load, and serves its last good copy: "+shown(s.LastError))
			f.event.ExpiresAt = s.ServesUntil
		}
		findings = append(findings, f)
	}
	return findings
}

// figure matches the counts, times, durations, lines and ports that change while a problem stays the same.
var figure = regexp.MustCompile(`(^|[\s(])\d[\w:.,+-]*|:\d+\b`)

// ofTroubles leaves out the config's folder, which may differ from node to node.
func ofTroubles(troubles []domain.Trouble, configDir string) (findings []finding) {
	local := func(text string) string {
		if configDir == filepath.Dir(configDir) {
			return text
		}
		return strings.ReplaceAll(text, configDir+string(filepath.Separator), "")
	}
	for _, t := range troubles {
		event := history.Event{Kind: eventkind.Problem, Service: t.Service, Fix: shown(t.Fix)}
		t.File, t.Message, t.Fix = local(t.File), local(t.Message), ""
		key := history.Key("problem", t.Service, t.File, figure.ReplaceAllString(t.Message, "#"))
		if strings.HasPrefix(t.Message, t.File+":") {
			t.File, t.Line = "", 0
		}
		event.Text = shown(t.Error())
		findings = append(findings, finding{key, holds, event})
	}
	return findings
}

// warningDays are how long before an end it is told. A feed is renewed within
// days of its end as a matter of course, and partners need months to take up our new key.
var warningDays = map[domain.Ending][]int{
	domain.OwnCertificate:     {90, 30, 7, 1, 0},
	domain.PartnerCertificate: {30, 7, 1, 0},
	domain.EntityDocument:     {30, 7, 1},
	domain.Feed:               {3, 1},
	domain.LastGoodCopy:       {3, 1},
}

// ofExpiries tells only of the nearest warning that each has reached, and notes the earlier ones as given.
func ofExpiries(expiries []domain.Expiry, now time.Time) (findings []finding) {
	for _, x := range expiries {
		// A document is known without its date: one that is always issued for two days is told once, not at each refresh.
		identity, found := fmt.Sprint(x.Of, " ", cmp.Or(x.EntityID, x.Service)), reached
		switch x.Of {
		case domain.OwnCertificate, domain.PartnerCertificate:
			identity += fmt.Sprint(" ", x.Use, " ", x.Subject, " ", x.At.Unix())
		case domain.LastGoodCopy:
			found = holds
		}
		first := len(findings)
		for _, days := range warningDays[x.Of] {
			if x.At.Sub(now) <= time.Duration(days)*day {
				findings = append(findings, finding{key: history.Key("expiry", identity, strconv.Itoa(days)), state: found})
			}
		}
		if len(findings) > first {
			findings[len(findings)-1].event = expiryEvent(x, now)
		}
	}
	return findings
}

func expiryEvent(x domain.Expiry, now time.Time) history.Event {
	event := history.Event{Kind: eventkind.DocumentExpiring, Service: x.Service, EntityID: x.EntityID, ExpiresAt: x.At}
	certificate := strings.TrimSpace(x.Use + " certificate")
	partner := shown(cmp.Or(x.Contact, "the partner"))
	var what string
	switch x.Of {
	case domain.OwnCertificate:
		event.Kind, what = eventkind.CertificateExpiring, fmt.Sprintf("Our own %s (%s)", certificate, x.Subject)
		event.Fix = "roll the key over, and tell those who trust it"
	case domain.PartnerCertificate:
		event.Kind, what = eventkind.CertificateExpiring, fmt.Sprintf("The %s of %s (%s)", certificate, x.EntityID, x.Subject)
		event.Fix = "ask " + partner + " for metadata with a new certificate"
	case domain.EntityDocument:
		what, event.Fix = "The metadata of "+x.EntityID, "unless it is renewed in time, ask "+partner+" for a new document"
	case domain.Feed:
		what, event.Fix = "The feed of the service "+x.Service, "unless its publisher renews it in time, ask why"
	case domain.LastGoodCopy:
		what, event.Fix = "The last good copy of the service "+x.Service, "mend its source, or its partners will be locked out"
	}
	verb := "expires"
	if !x.At.After(now) {
		verb = "expired"
	}
	event.Text = shown(fmt.Sprintf("%s %s on %s.", what, verb, x.At.UTC().Format("2006-01-02 at 15:04 UTC")))
	return event
}
