package app

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/samlark/samlark/engine/metadata"
)

// MDQSigner returns what signs MDQ answers and published files, and its certificate.
// It makes the pair if the config names none. The signer works until the app is closed.
func (a *App) MDQSigner() (*metadata.Signer, *x509.Certificate, error) {
	key, certificate, err := a.mdqKey()
	if err != nil {
		return nil, nil, err
	}
	signer, err := metadata.NewSigner(key, certificate)
	return signer, certificate, err
}

// MDQCertificate returns the PEM of the certificate that clients are to trust,
// without reading its key. With generate, it makes the pair if a server would.
func (a *App) MDQCertificate(generate bool) ([]byte, error) {
	file := cmp.Or(a.Config.MDQ.SigningCertificate, filepath.Join(a.Config.Data, "mdq.crt"))
	content, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) && generate {
		if _, _, err := a.mdqKey(); err != nil {
			return nil, err
		}
		content, err = os.ReadFile(file)
	}
	if err != nil {
		return nil, fmt.Errorf("the certificate that signs MDQ answers cannot be read: %w", err)
	}
	// The file may hold the key too.
	for block, rest := pem.Decode(content); block != nil; block, rest = pem.Decode(rest) {
		if _, err := x509.ParseCertificate(block.Bytes); err == nil {
			return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: block.Bytes}), nil
		}
	}
	return nil, fmt.Errorf("%s holds no certificate in PEM", file)
}
