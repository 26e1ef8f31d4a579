package config

import (
	"strings"

	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/hsm"
)

const signingKeyKey = "mdq.signingKey"

// readHSM takes a URI apart. It returns it without its PIN. written is as for [loader.secret].
func (l *loader) readHSM(written, text string) string {
	uri, err := hsm.ParseURI(text)
	if err != nil {
		l.report(signingKeyKey, "not a usable PKCS#11 URI: "+err.Error(), "write pkcs11:token=LABEL;object=LABEL?module-path=LIBRARY&pin-source=FILE")
		return "pkcs11:"
	}
	// A bare name is for the system to look up.
	if strings.Contains(uri.Module, "/") {
		l.resolve(signingKeyKey, &uri.Module)
	}
	l.resolve(signingKeyKey, &uri.PINFile)
	l.MDQ.HSM = uri
	if uri.PIN != "" {
		redact.Remember(uri.PIN)
		l.noteSecrets(written, []string{uri.PIN})
	}
	return uri.String()
}

// secretFile returns the file that gives the use of the signing key, or "".
func (m MDQ) secretFile() string {
	if m.HSM != nil {
		return m.HSM.PINFile
	}
	return m.SigningKey
}
