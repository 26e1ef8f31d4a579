package check

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/base/tlsconfig"
)

const checkThePath = "check the path and its permissions; a relative one counts from the config's folder"

// checkFolders blanks the settings that would keep the rest from being checked.
func (c *checker) checkFolders() {
	cfg := c.config
	if _, err := os.ReadDir(cfg.Services); errors.Is(err, fs.ErrNotExist) && cfg.File == "" {
		c.add(Problem{severityError, problem.At("", 0, "there is no samlark.yaml and no services folder in "+cfg.Dir, "run `samlark init`, or name a config with --config")})
	} else if err != nil && !cfg.ServicesOptional() {
		c.inConfig(severityError, "services", unreadable(cfg.Services, err), checkThePath)
	}
	switch _, err := os.ReadDir(cfg.Scripts); {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		c.inConfig(severityError, "scripts", unreadable(cfg.Scripts, err), checkThePath)
		cfg.Scripts = ""
	case err != nil && cfg.Scripts != filepath.Join(cfg.Dir, "scripts"):
		c.inConfig(severityWarning, "scripts", cfg.Scripts+" does not exist, so only the built-in scripts run", "create the folder, or correct the path")
	}
	// Whoever checks need not be who serves, and so need not be able to read it.
	switch info, err := os.Stat(cfg.Data); {
	case err == nil && !info.IsDir():
		c.inConfig(severityError, "data", cfg.Data+" is not a folder", "name a folder; the server creates one that is missing")
	case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission):
		c.inConfig(severityError, "data", unreadable(cfg.Data, err), checkThePath)
	}
	for i, path := range cfg.Sandbox.Files {
		if _, err := os.Stat(path); err != nil {
			c.inConfig(severityWarning, fmt.Sprintf("sandbox.files[%d]", i), unreadable(path, err), checkThePath)
		}
	}
	if _, err := tlsconfig.Client(cfg.HTTP.CAFile); err != nil {
		c.inConfig(severityError, "http.caFile", err.Error(), "name a file of certificates")
		cfg.HTTP.CAFile = ""
	}
	for i, host := range cfg.HTTP.Hosts {
		if host.ClientCertificate == "" {
			continue
		}
		key := fmt.Sprintf("http.hosts[%d]", i)
		if identity, err := tlsconfig.Identity(host.ClientCertificate, host.ClientKey); err != nil {
			c.inConfig(severityError, key, err.Error(), "name a certificate, and the unencrypted key that belongs to it")
			cfg.HTTP.Hosts[i].ClientCertificate = ""
		} else if ending := c.ending(identity.Leaf); ending != "" {
			c.inConfig(severityWarning, key+".clientCertificate", ending, "renew it")
		}
	}
}

func unreadable(path string, err error) string {
	if errors.Is(err, fs.ErrNotExist) {
		return path + " does not exist"
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Sprintf("%s cannot be read: %v", path, err)
}

func (c *checker) checkAdmin() {
	if c.config.Admin.Listen == c.config.Listen && !strings.HasSuffix(c.config.Listen, ":0") {
		c.inConfig(severityError, "admin.listen", "it is the same address as listen", "choose another port, or leave it out to serve all routes on one")
	}
	c.checkTokens()
	// A token that is missing is made at the start.
	file := c.app.AdminTokenFile()
	if content, err := os.ReadFile(file); err == nil {
		if _, err := app.ParseAdminToken(file, content); err != nil {
			c.inConfig(severityError, "data", err.Error(), "remove the file, or set admin.token")
		}
	}
}

func (c *checker) checkExceptions() {
	for i, x := range c.app.Engine.Exceptions() {
		key := fmt.Sprintf("trust.exceptions[%d]", i)
		// The service may be in a registry that was not listed.
		if service, _ := c.app.Engine.Service(x.Service); service == nil && c.app.Engine.Registry().Incomplete() == nil {
			c.inConfig(severityWarning, key, fmt.Sprintf("no service has the name or number %q", x.Service), "correct or remove the exception")
		} else if x.Ended(time.Now()) {
			c.inConfig(severityWarning, key, "it has ended", "remove the exception, or move its until")
		}
	}
}

func (c *checker) checkCluster() {
	if c.config.HistoryIsUnshared() && (len(c.config.Notify) > 0 || c.config.Changes.HoldShrink > 0) {
		c.inConfig(severityWarning, "cluster.url", "each node would keep its own holds, and send its own notices", "set history.store to an SQL store that the nodes share")
	}
	own := c.config.IdP
	if c.config.Cluster.URL != "" && own.EntityID != "" && own.Store == app.FileStore && own.Location == filepath.Join(c.config.Data, "idp") {
		c.inConfig(severityError, "cluster.url", "each node would make identity provider keys of its own, in its data folder",
			"set idp.store to a store that the nodes share, or idp.location to a shared folder")
	}
}

const pairFix = "name two readable PEM files: a certificate, and the unencrypted key that belongs to it"

func (c *checker) checkTLS() {
	cfg := c.config
	if cfg.TLS.Certificate != "" {
		if pair, err := tls.LoadX509KeyPair(cfg.TLS.Certificate, cfg.TLS.Key); err != nil {
			c.inConfig(severityError, "tls", err.Error(), pairFix)
		} else if ending := c.ending(pair.Leaf); ending != "" && c.now.After(pair.Leaf.NotAfter) {
			c.inConfig(severityError, "tls.certificate", ending, "renew it")
		} else if ending != "" {
			c.inConfig(severityWarning, "tls.certificate", ending, "renew it")
		}
	}
}

// checkMDQKey has an HSM make one signature.
func (c *checker) checkMDQKey() {
	cfg := c.config
	_, certificateFile := c.app.MDQKeyFiles()
	generated := cfg.MDQ.SigningKey == ""
	if _, err := os.Stat(certificateFile); generated && err != nil {
		return
	}
	switch _, certificate, err := c.app.MDQSigner(); {
	case generated && errors.Is(err, fs.ErrPermission):
	case errors.Is(err, app.ErrNextCertificate):
		c.inConfig(severityError, "mdq", err.Error(), "name a PEM file with the certificate of the key that is to sign next")
	case err != nil && cfg.MDQ.HSM != nil:
		c.inConfig(severityError, "mdq.signingKey", err.Error(), "")
	case generated && err != nil:
		c.inConfig(severityError, "data", err.Error(), "restore both files; or remove both, and give clients the new certificate")
	case err != nil:
		c.inConfig(severityError, "mdq.signingKey", err.Error(), pairFix)
	case c.ending(certificate) != "":
		c.inConfig(severityWarning, "mdq.signingCertificate", c.ending(certificate), "issue a new certificate for the same key; some clients check its dates")
	}
}

// ending says that a certificate has expired or soon will, or is "".
func (c *checker) ending(certificate *x509.Certificate) string {
	switch day := certificate.NotAfter.UTC().Format(time.DateOnly); {
	case c.now.After(certificate.NotAfter):
		return "the certificate expired on " + day
	case c.now.Add(notice).After(certificate.NotAfter):
		return "the certificate expires on " + day
	}
	return ""
}
