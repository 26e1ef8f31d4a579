// Package casexport writes CAS's side of each SAML service: the same definition,
// with samlark as the source of its metadata.
package casexport

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/base/paths"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/config"
)

// certificateFile lies among the definitions, where CAS passes over it.
const certificateFile = "samlark.crt"

// Options say what to write.
type Options struct {
	Dir string
	// URL is where CAS reaches samlark, as [ParseURL] gives it.
	URL string
	// Certificate is the PEM of the key that signs MDQ answers.
	Certificate []byte
	// CertificateLocation is where CAS finds that; blank means in Dir.
	CertificateLocation string
	// Check has nothing written.
	Check bool
	// Force replaces and removes files in the way that an export did not write.
	Force bool
}

// A Report says what an export did or, with Check or any conflict, would have to do.
type Report struct {
	// Services counts those that could be exported.
	Services int      `json:"services"`
	Changes  []Change `json:"changes"`
	Written  bool     `json:"written"`
	// Errors are conflicts, and definitions that could not be exported.
	Errors   []problem.Problem `json:"errors"`
	Warnings []problem.Problem `json:"warnings"`
}

// A Change's Action is add, update or remove.
type Change struct {
	Action string `json:"action"`
	File   string `json:"file"`
}

// ParseURL checks samlark's address, and gives it without a final slash.
func ParseURL(text string) (string, error) {
	address, err := url.Parse(text)
	switch {
	case err != nil || address.Host == "" || address.Scheme != "https" && address.Scheme != "http":
		return "", errors.New("want samlark's address as CAS reaches it, such as https://samlark.example.org")
	case address.User != nil:
		return "", errors.New("a password would go into every file: give CAS mdq.token in its mdq.basic-authn settings")
	case strings.ContainsAny(text, "?#,{} ") || strings.HasSuffix(strings.TrimRight(address.Path, "/"), "/entities"):
		return "", errors.New("want samlark's address alone, without /entities, a query or a comma")
	}
	return strings.TrimRight(address.String(), "/"), nil
}

// Export brings a folder in step with the services. A definition that cannot be
// exported keeps the file that it has, and does not hold up the others.
func Export(cfg *config.Config, services *registry.Registry, opts Options) (*Report, error) {
	if err := services.Incomplete(); err != nil {
		return nil, fmt.Errorf("not every service is known, so nothing was written: %w", err)
	}
	dir, err := filepath.Abs(opts.Dir)
	if err != nil {
		return nil, err
	}
	if err := keepApart(dir, cfg, services); err != nil {
		return nil, err
	}
	if opts.CertificateLocation == "" {
		opts.CertificateLocation = "file:" + filepath.ToSlash(filepath.Join(dir, certificateFile))
	}

	report := &Report{Changes: []Change{}, Errors: []problem.Problem{}, Warnings: []problem.Problem{}}
	gaveService := map[string]bool{}
	for _, service := range services.Services() {
		gaveService[service.File] = true
	}
	for _, p := range services.Problems() {
		// An empty file is only a warning where no server has seen what it held.
		if !p.Warning || !gaveService[p.File] {
			report.Errors = append(report.Errors, problem.At(p.File, p.Line, p.Message, p.Fix))
		}
	}
	wanted := wish{files: map[string][]byte{certificateFile: opts.Certificate}, fileOf: map[int64]string{}}
	for _, service := range services.Services() {
		// Its fault is among the problems.
		if service.Fault == nil {
			report.add(service, opts, wanted)
		}
	}
	report.Warnings = append(report.Warnings, orderWarnings(services)...)
	// A definition that gave no service may be the one that an old file came from.
	wanted.partial = len(report.Errors) > 0
	return report, report.bringInStep(dir, wanted, opts)
}

func (r *Report) add(service *registry.Service, opts Options, wanted wish) {
	content, warnings, err := definitionFor(service, opts)
	if err != nil {
		r.Errors = append(r.Errors, problem.At(service.File, 0, "service "+engine.Label(service)+" cannot be exported: "+err.Error(), ""))
		return
	}
	name := fileName(service)
	wanted.files[name], wanted.fileOf[service.ID] = content, name
	r.Services, r.Warnings = r.Services+1, append(r.Warnings, warnings...)
}

var notInFileName = regexp.MustCompile(`\W+`)

// fileName has the form that CAS expects, in characters that every system takes.
func fileName(service *registry.Service) string {
	name := notInFileName.ReplaceAllString(service.Name, "")
	if name == "" {
		name = "Service"
	}
	return fmt.Sprintf("%.100s-%d.json", name, service.ID)
}

// keepApart refuses a folder where samlark and CAS would read each other's definitions.
func keepApart(dir string, cfg *config.Config, services *registry.Registry) error {
	own := []string{cfg.Services, cfg.Templates}
	for _, service := range slices.Concat(services.Services(), services.LeftOut()) {
		own = append(own, service.File)
	}
	target := paths.Real(dir)
	for _, path := range own {
		if !filepath.IsAbs(path) {
			continue
		}
		if actual := paths.Real(path); paths.Within(target, actual) || paths.Within(actual, target) {
			return fmt.Errorf("%s overlaps %s, from which samlark reads its own definitions: name another folder", dir, path)
		}
	}
	return nil
}
