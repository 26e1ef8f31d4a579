package server

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/samlark/samlark/internal/domain"
)

// Troubles returns the status's problems, other than sources that fail and changes that are held.
func (s *Server) Troubles(ctx context.Context) (troubles []domain.Trouble) {
	for _, p := range s.report(ctx).Problems {
		if !p.toldOtherwise {
			troubles = append(troubles, domain.Trouble{Service: p.Service, Problem: p.Problem})
		}
	}
	return troubles
}

// ExpiriesInUse returns when our own certificates end, and the sources, and what partners in use have.
func (s *Server) ExpiriesInUse(ctx context.Context) ([]domain.Expiry, error) {
	expiries, err := s.partnersExpiries(ctx)
	for _, own := range s.ownCertificates(ctx, nil) {
		expiries = append(expiries, domain.Expiry{Of: domain.OwnCertificate, At: own.At, Use: own.Use, Subject: own.Subject})
	}
	return expiries, err
}

func (s *Server) partnersExpiries(ctx context.Context) ([]domain.Expiry, error) {
	if s.opts.InUse == nil {
		return nil, nil
	}
	used, err := s.opts.InUse(ctx)
	if err != nil {
		return nil, err
	}
	return s.expiries.InUse(ctx, used)
}

func (s *Server) targets() []domain.TargetStatus {
	if s.opts.Targets == nil {
		return nil
	}
	return s.opts.Targets()
}

func (c collector) collectNotices(gauge func(name, help string, value float64, labels prometheus.Labels)) {
	for _, target := range c.targets() {
		labels := prometheus.Labels{"target": target.Name}
		gauge("notice_pending_events", "Events that wait to be sent to the target.", float64(target.Pending), labels)
		gauge("notice_failures", "Tries in a row that failed to reach the target.", float64(target.Failures), labels)
	}

	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	expiries, err := c.partnersExpiries(ctx)
	if err != nil {
		return
	}
	// Many partners go on with an expired certificate, which would hide the next for good.
	next, expired := map[string]time.Duration{}, 0.0
	for _, expiry := range expiries {
		switch left := time.Until(expiry.At); {
		case expiry.Of != domain.PartnerCertificate:
		case left <= 0:
			expired++
		case next[expiry.Service] == 0 || left < next[expiry.Service]:
			next[expiry.Service] = left
		}
	}
	gauge("partner_certificates_expired", "Certificates of partners in use that have expired and have no successor.", expired, nil)
	for service, left := range next {
		gauge("partner_certificate_expiry_seconds", "Seconds until the next certificate of the service's partners in use expires.", left.Seconds(), prometheus.Labels{"service": service})
	}
}
