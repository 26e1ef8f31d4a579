// Package casimport turns the settings of an Apereo CAS installation into a samlark.yaml.
//
// [Import] reads CAS's files into properties (files.go). Each subject then takes those
// that it knows, and sets entries of the new config (output.go). A store's settings are
// taken by its own backend, through a group. The [Result] also tells what was carried
// over, and what was not.
package casimport

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/base/paths"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/config"
)

// A Result is a config and the account of how it came about.
type Result struct {
	// Config is the text of samlark.yaml. It holds CAS's passwords and keys:
	// write it with mode 0600. It is left out of the JSON for that reason.
	Config string `json:"-"`
	// Secrets are the passwords that the config names as files, by their paths from its folder. Write them with mode 0600 too.
	Secrets map[string]string `json:"-"`
	// Profiles are CAS's active ones, as far as they are known.
	Profiles []string `json:"profiles"`
	// Files are the settings files that were read; a later one overrides an earlier.
	Files []string `json:"files"`
	// ServicesDir is blank if no folder of services was found.
	ServicesDir string `json:"servicesDir"`
	// Services counts the SAML services that load from it.
	Services int `json:"services"`
	// Registries are the stores from which further services are listed.
	Registries []string `json:"registries"`
	Backups    []Backup `json:"backups"`
	// Carried has what the config took over, and Left what needs the operator.
	Carried []Note `json:"carried"`
	Left    []Note `json:"left"`
}

// A Note never holds a password or a key.
type Note struct {
	// Subject is a CAS property or a service.
	Subject string `json:"subject"`
	problem.Problem
}

// Error names the subject too.
func (n Note) Error() string {
	return problem.At(n.File, n.Line, n.Subject+": "+n.Message, n.Fix).Error()
}

func (n Note) String() string { return n.Error() }

// Import reads CAS's settings and services in or below casDir, and returns a
// config for targetDir that points at CAS's files where they are. It writes
// nothing, and the config never has samlark generate keys into what is CAS's.
// Profiles, if any, stand in for those that CAS's settings make active.
func Import(casDir, targetDir string, profiles ...string) (*Result, error) {
	casDir, casErr := filepath.Abs(casDir)
	targetDir, targetErr := filepath.Abs(targetDir)
	info, err := os.Stat(casDir)
	if err := cmp.Or(casErr, targetErr, err); err != nil {
		return nil, fmt.Errorf("reading CAS's folder: %w", err)
	}
	if !info.IsDir() {
		return nil, fmt.Errorf("%s is not a folder: name the one that holds cas.properties, or the CAS overlay", casDir)
	}
	m := &importer{
		casDir: casDir, targetDir: targetDir, properties: map[string]*property{},
		profilesRead: map[string]bool{}, accounted: []string{metadata},
		result: &Result{Secrets: map[string]string{}, Registries: []string{}, Backups: []Backup{}, Carried: []Note{}},
	}
	if err := m.readSettings(profiles); err != nil {
		return nil, err
	}
	m.importCipher()
	m.importEnvironments()
	m.importRegistries()
	m.findServices()
	if len(m.result.Files) == 0 && m.result.ServicesDir == "" {
		return nil, fmt.Errorf("found neither CAS's settings nor its services in %s: looked for cas.properties, application.properties and their YAML forms there and in %s",
			casDir, strings.Join(settingsFolders[1:], ", "))
	}
	if m.result.ServicesDir != "" && paths.Within(m.result.ServicesDir, targetDir) {
		return nil, fmt.Errorf("%s is in CAS's services folder, where CAS would take samlark's files for services: choose another folder", targetDir)
	}

	m.importGeneral()
	m.importHTTP()
	m.importStores()
	m.importIdP()
	m.reviewServices()
	m.reviewBuiltinPartners()
	m.reviewBackups()
	for _, prefix := range m.accounted {
		m.noteUnused(prefix)
	}
	m.fileSecrets(&m.root)
	if err := m.write(); err != nil {
		return nil, err
	}
	for _, notes := range [][]Note{m.result.Carried, m.result.Left} {
		slices.SortStableFunc(notes, func(a, b Note) int {
			return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
		})
	}
	return m.result, nil
}

type importer struct {
	casDir, targetDir string
	// properties are filed under their relaxed names.
	properties map[string]*property
	// profiles are the active ones, and nil until they are chosen. profilesRead have settings of their own.
	profiles     []string
	profilesRead map[string]bool
	cipher       configCipher
	// fault is why the value being prepared cannot be opened.
	fault error
	// accounted has the prefixes under which each setting is either carried or listed.
	accounted []string
	registry  *registry.Registry
	// idpDir is CAS's IdP folder on this machine, or "".
	idpDir string
	root   entry
	result *Result
}

// leave notes something that the operator has to see to.
func (m *importer) leave(p *property, message, fix string) {
	// The config's errors quote values that are not secret by their key.
	note := p.note(m.cipher.mask(message))
	if note.Fix = m.cipher.mask(fix); !slices.Contains(m.result.Left, note) {
		m.result.Left = append(m.result.Left, note)
	}
}

// write renders the config, and comments out whatever keeps it from loading.
func (m *importer) write() error {
	file := filepath.Join(m.targetDir, config.DefaultFile)
	for {
		text, byLine := render(&m.root, true)
		_, err := config.Parse(file, []byte(text))
		problems, failed := errors.AsType[config.Errors](err)
		if !failed {
			m.result.Config, _ = render(&m.root, false)
			m.noteCarried(&m.root)
			return nil
		}
		culprit := byLine[problems[0].Line]
		if culprit == nil {
			return fmt.Errorf("the imported config does not load: %w", err)
		}
		culprit.off = true
		fix := fmt.Sprintf("then take the # off %s in %s", culprit.path, config.DefaultFile)
		m.leave(culprit.origin(), problems[0].Message, cmp.Or(problems[0].Fix, "correct it")+"; "+fix)
	}
}

func (m *importer) noteCarried(e *entry) {
	if e.off {
		return
	}
	if e.from != nil {
		m.result.Carried = append(m.result.Carried, e.from.note("became "+e.path))
	}
	for _, child := range e.children {
		m.noteCarried(child)
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
