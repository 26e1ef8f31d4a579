package server

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/review/diagnosis"
)

const (
	// From minGroup services with the very same problem, they share one entry.
	minGroup = 4
	// Beyond maxAlike problems with the same fix, the least used are counted in one entry.
	maxAlike = 10
	// maxNamed bounds the services that a shared entry names.
	maxNamed = 100
)

type status struct {
	Version   string    `json:"version"`
	StartedAt time.Time `json:"startedAt"`
	Ready     bool      `json:"ready"`
	// Healthy is false while there is any problem.
	Healthy  bool            `json:"healthy"`
	Services map[string]int  `json:"services"`
	Problems []statusProblem `json:"problems"`
	Counters engine.Stats    `json:"counters"`
	Cluster  *ClusterStatus  `json:"cluster,omitempty"`
	// Sandbox is absent until a script worker has started.
	Sandbox *script.Confinement `json:"sandbox,omitempty"`
	// Exceptions are those of trust.exceptions.
	Exceptions []engine.Exception `json:"exceptions,omitempty"`
	// Rollbacks are those in force. A held change is a problem, since it waits for someone.
	Rollbacks []history.Rollback `json:"rollbacks,omitempty"`
	// Notices has each target that is told of events.
	Notices []domain.TargetStatus `json:"notices,omitempty"`
	// Caller is the token that asked, by which the console knows what to offer.
	Caller Token `json:"caller"`
	// engineProblems counts those that the engine found, which takes a walk over every pinned service.
	engineProblems int
}

func (s *Server) getStatus(c echo.Context) error {
	report := s.report(c.Request().Context())
	report.Caller, report.Problems = caller(c), condense(report.Problems)
	return c.JSON(http.StatusOK, report)
}

// report has each problem by itself.
func (s *Server) report(ctx context.Context) status {
	report := status{
		Version: s.opts.Version, StartedAt: s.started, Ready: s.ready(), Notices: s.targets(),
		Services: map[string]int{}, Problems: []statusProblem{}, Counters: s.engine.Stats(),
		Sandbox: s.engine.Scripts().Confinement(), Exceptions: s.engine.Exceptions(),
	}
	add := func(kind, service string, p problem.Problem) {
		report.Problems = append(report.Problems, statusProblem{Kind: kind, Service: service, Problem: p})
	}
	for _, p := range s.engine.Registry().Problems() {
		add("definition", "", problem.Problem{File: p.File, Line: p.Line, Message: p.Message, Fix: p.Fix})
	}
	for _, each := range s.engine.Scripts().Status() {
		if each.Error != "" {
			add("script", "", problem.Problem{File: each.Path, Line: each.ErrorLine, Message: each.Error})
		}
	}
	s.addDecisions(&report)
	s.addServices(&report)
	if s.opts.UnreadStores != nil && report.Ready {
		for _, p := range s.opts.UnreadStores(ctx) {
			add("service", "", p)
		}
	}
	if report.Counters.DiskProblem != "" {
		add("disk", "", problem.Problem{Message: report.Counters.DiskProblem, Fix: "free space in the data folder, or make it writable"})
	}
	for _, finding := range s.idpProblems(ctx) {
		add("idp", finding.Owner.Name, problem.Problem{Message: finding.Message, Fix: finding.Fix})
	}
	if s.opts.Cluster != nil {
		report.Cluster = new(s.opts.Cluster())
		for _, p := range report.Cluster.Problems {
			add("cluster", "", problem.Problem{Message: p.Message, Fix: p.Fix})
		}
	}
	for _, target := range report.Notices {
		if p := target.Problem(); p != nil {
			add("notice", "", *p)
		}
	}
	for _, p := range s.outerProblems() {
		add(p.Kind, "", problem.Problem{Message: p.Message, Fix: p.Fix})
	}
	report.Healthy = len(report.Problems) == 0
	return report
}

func (s *Server) addDecisions(report *status) {
	if s.opts.History == nil {
		return
	}
	inForce := s.opts.History.InForce()
	report.Rollbacks = inForce.Rollbacks
	for _, h := range inForce.Held {
		report.Problems = append(report.Problems, statusProblem{
			Kind: "held", Service: h.Service, EntityID: h.EntityID, Hold: h.ID, Lookups: s.lookups(h.ServiceID, h.EntityID), toldOtherwise: true,
			Problem: problem.Problem{Message: h.Text(), Fix: "look at it with `samlark changes list`, and accept it or have the source put right"},
		})
	}
	if err := s.opts.History.Failure(); err != nil {
		report.Problems = append(report.Problems, statusProblem{Kind: "history", Problem: problem.Problem{
			Message: "the history is not being kept, and no notice goes out: " + err.Error(),
			Fix:     "bring back its database; lookups go on meanwhile, and the holds and rollbacks that are known stay in force",
		}})
	}
}

func (s *Server) addServices(report *status) {
	held := map[string]bool{}
	for _, p := range report.Problems {
		held[p.Message] = p.Kind == "held"
	}
	lines := map[int64]int{}
	for _, service := range s.engine.Registry().Services() {
		lines[service.ID] = service.Line("metadataLocation")
	}
	for _, service := range s.engine.Status() {
		report.Services[service.State]++
		if (service.State != engine.StateStale && service.State != engine.StateFailing) || held[service.LastError] {
			continue
		}
		fix := cmp.Or(diagnosis.Remedy(service.LastError), "bring the source back, or correct the service; `samlark check --sources` tries it")
		if service.State == engine.StateStale {
			fix += ". A last good copy serves meanwhile"
		}
		report.Problems = append(report.Problems, statusProblem{
			Kind: "service", Service: service.Name, Lookups: s.lookups(service.ID, ""), toldOtherwise: true,
			Problem: problem.At(service.File, lines[service.ID], service.LastError, fix),
		})
	}
	problems := s.engine.Problems()
	report.engineProblems = len(problems)
	if !s.opts.MDQ.SignUnverified {
		problems = append(problems, s.engine.Untrusted()...)
	}
	for _, p := range problems {
		each := statusProblem{Kind: "service", Service: p.Service, Problem: p.Problem, EntityID: p.EntityID}
		if p.Service != "" {
			each.Lookups = s.lookups(p.ServiceID, p.EntityID)
		}
		// The service's own entry says the same, and this one says where in the script.
		if i := slices.IndexFunc(report.Problems, func(other statusProblem) bool {
			return p.Script != "" && other.toldOtherwise && other.Message == p.Message
		}); i >= 0 {
			report.Problems[i].Problem = p.Problem
			continue
		}
		if p.Function == "supports" {
			each.Kind = "script"
		}
		report.Problems = append(report.Problems, each)
	}
}

// lookups counts an entity's, or else a service's.
func (s *Server) lookups(serviceID int64, entityID string) int64 {
	switch {
	case s.opts.History == nil:
		return 0
	case entityID != "":
		return s.opts.History.EntityUse(entityID).Lookups
	}
	return s.opts.History.ServiceUse(serviceID).Lookups
}

// A scriptStatus also has how a script that loads fails when it is called.
type scriptStatus struct {
	script.Status
	// FailsIn names that function. Error and ErrorLine are then about the call.
	FailsIn string `json:"failsIn,omitempty"`
}

func (s *Server) getScripts(c echo.Context) error {
	problems, scripts := s.engine.Problems(), []scriptStatus{}
	for _, status := range s.engine.Scripts().Status() {
		each := scriptStatus{Status: status}
		if i := slices.IndexFunc(problems, func(p engine.Problem) bool { return p.Script == status.Name }); i >= 0 && status.Error == "" {
			each.FailsIn, each.Error, each.ErrorLine = problems[i].Function, problems[i].Message, problems[i].Line
		}
		scripts = append(scripts, each)
	}
	return c.JSON(http.StatusOK, scripts)
}
