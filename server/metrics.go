package server

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/samlark/samlark/engine"
)

func (s *Server) metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), collector{s})
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

// A collector reads the engine at each scrape. Its labels come from the service
// definitions and never from a request, so their number is bounded.
type collector struct{ *Server }

// Describe sends nothing, which lets the services change between scrapes.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	send := func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
		if metric, err := prometheus.NewConstMetric(prometheus.NewDesc("samlark_"+name, help, nil, labels), kind, value); err == nil {
			out <- metric
		}
	}
	count := func(name, help string, value uint64, labels prometheus.Labels) {
		send(prometheus.CounterValue, name+"_total", help, float64(value), labels)
	}
	gauge := func(name, help string, value float64, labels prometheus.Labels) {
		send(prometheus.GaugeValue, name, help, value, labels)
	}

	stats := c.engine.Stats()
	for outcome, value := range map[string]uint64{"found": stats.Found, "not_found": stats.NotFound, "failed": stats.Failed} {
		count("lookups", "Lookups by outcome.", value, prometheus.Labels{"outcome": outcome})
	}
	count("cache_hits", "Times that a service answered without waiting for a load.", stats.Hits, nil)
	count("refreshes", "Runs of a service's script.", stats.Loads, nil)
	count("refresh_failures", "Runs that failed, or left a last good copy in place.", stats.FailedLoads, nil)
	count("script_calls", "Calls of a script's function.", stats.ScriptCalls, nil)
	count("script_errors", "Calls of a script's function that failed.", stats.ScriptErrors, nil)
	count("documents_parsed", "Documents parsed.", stats.Parses, nil)
	count("signatures_verified", "Signatures checked against a key.", stats.Verifications, nil)
	count("mdq_signatures", "Answers signed.", c.answers.Signatures(), nil)
	count("disk_errors", "Failed writes to the data folder.", stats.DiskErrors, nil)
	count("damaged_files", "Cache files found damaged.", stats.DamagedFiles, nil)

	gauge("build_info", "Always 1.", 1, prometheus.Labels{"version": c.opts.Version})
	gauge("ready", "Whether the first loads have ended.", asNumber(c.ready()), nil)
	gauge("definition_problems", "Problems in the service definitions.", float64(len(c.engine.Registry().Problems())), nil)
	report := c.report(context.Background())
	gauge("service_problems", "Problems of services that have loaded, such as a pinned entity that is not served.", float64(report.engineProblems), nil)
	gauge("healthy", "Whether the status has no problem.", asNumber(report.Healthy), nil)
	gauge("problems", "Problems in the status, of any kind.", float64(len(report.Problems)), nil)
	if history := c.opts.History; history != nil {
		gauge("held_changes", "Changes that wait to be accepted.", float64(len(history.InForce().Held)), nil)
		gauge("rollbacks", "Rollbacks in force.", float64(len(report.Rollbacks)), nil)
		gauge("history_up", "Whether the history can be read and written.", asNumber(history.Failure() == nil), nil)
	}
	broken := 0.0
	for _, script := range c.engine.Scripts().Status() {
		broken += asNumber(script.Error != "")
	}
	gauge("broken_scripts", "Scripts whose latest edit does not load.", broken, nil)

	outer := map[string]float64{}
	for _, p := range c.outerProblems() {
		outer[p.Kind]++
	}
	gauge("config_problems", "Whether the config in force is not the one that was last to be loaded.", outer[ProblemConfig], nil)
	gauge("signing_problems", "Problems with the key that signs MDQ answers.", outer[ProblemSigning], nil)

	if c.opts.Cluster != nil {
		node := c.opts.Cluster()
		gauge("cluster_connected", "Whether this node hears its own heartbeat on the channel.", asNumber(node.Connected), nil)
		gauge("cluster_nodes", "Nodes heard lately, this one included.", float64(node.Nodes), nil)
		gauge("cluster_pending_changes", "Changes that wait to be sent.", float64(node.Pending), nil)
		count("cluster_changes_sent", "Changes sent to the other nodes.", node.Sent, nil)
		count("cluster_changes_received", "Changes taken from other nodes.", node.Received, nil)
		count("cluster_rejected_messages", "Messages that failed authentication.", node.Rejected, nil)
		count("cluster_revalidations", "Times that this node came back, and loaded everything anew.", node.Revalidations, nil)
	}

	for _, service := range c.engine.Status() {
		if service.State == engine.StateDisabled {
			continue
		}
		labels := prometheus.Labels{"service": service.Name, "id": strconv.FormatInt(service.ID, 10)}
		gauge("source_up", "Whether the service's latest load succeeded.", asNumber(service.State == engine.StateOK), labels)
		gauge("source_entities", "Entities that the service holds.", float64(service.Entities), labels)
		if !service.ServesUntil.IsZero() {
			gauge("source_expiry_seconds", "Seconds until the service stops answering if no refresh succeeds.", time.Until(service.ServesUntil).Seconds(), labels)
		} else if service.State == engine.StateFailing {
			gauge("source_expiry_seconds", "Seconds until the service stops answering if no refresh succeeds.", 0, labels)
		}
		if !service.LastRefresh.IsZero() {
			gauge("source_age_seconds", "Seconds since the service last loaded.", time.Since(service.LastRefresh).Seconds(), labels)
		}
	}

	c.collectNotices(gauge)

	const help = "Seconds until one of samlark's own certificates expires."
	gauge("certificate_expiry_seconds", help, time.Until(c.opts.MDQ.Certificate.NotAfter).Seconds(), prometheus.Labels{"use": "mdq"})
	public, err := c.probeIdP(context.Background())
	gauge("idp_problems", "Problems with the identity provider's keys.", asNumber(err != nil)+float64(len(c.idpReview.current(0))), nil)
	if public != nil {
		gauge("certificate_expiry_seconds", help, time.Until(public.SigningCertificate.NotAfter).Seconds(), prometheus.Labels{"use": "idp_signing"})
		gauge("certificate_expiry_seconds", help, time.Until(public.EncryptionCertificate.NotAfter).Seconds(), prometheus.Labels{"use": "idp_encryption"})
	}
}

func asNumber(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}
