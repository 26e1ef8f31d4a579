package main

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/xml"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"time"

	"github.com/crewjam/saml"

	"github.com/samlark/samlark"
)

type identityProvider struct {
	lark     *samlark.Samlark
	password [sha256.Size]byte
}

func newHandler(lark *samlark.Samlark, password string) http.Handler {
	i := &identityProvider{lark, sha256.Sum256([]byte(password))}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /idp/metadata", i.serveMetadata)
	// Generated metadata has CAS's paths.
	mux.HandleFunc("GET /idp/profile/SAML2/Redirect/SSO", i.serveLogin)
	return mux
}

func (i *identityProvider) serveMetadata(w http.ResponseWriter, r *http.Request) {
	own, err := i.lark.Credentials(r.Context(), r.URL.Query().Get("service"))
	if err != nil {
		refuse(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/samlmetadata+xml")
	_, _ = w.Write(own.Metadata)
}

// serveLogin sets crewjam/saml up anew for each login, as the keys depend on the partner and may roll over.
func (i *identityProvider) serveLogin(w http.ResponseWriter, r *http.Request) {
	issuer, err := issuerOf(r)
	if err != nil {
		http.Error(w, "this is not a SAML login request", http.StatusBadRequest)
		return
	}
	provider, err := i.providerFor(r.Context(), issuer)
	if err != nil {
		refuse(w, err)
		return
	}
	provider.ServeSSO(w, r)
}

// issuerOf returns who the request claims to be from. ServeSSO checks the claim.
func issuerOf(r *http.Request) (string, error) {
	request, err := saml.NewIdpAuthnRequest(new(saml.IdentityProvider), r)
	if err != nil {
		return "", err
	}
	var claim struct{ Issuer string }
	err = xml.Unmarshal(request.RequestBuffer, &claim)
	return claim.Issuer, err
}

func (i *identityProvider) providerFor(ctx context.Context, entityID string) (*saml.IdentityProvider, error) {
	partner, err := i.lark.Resolve(ctx, entityID)
	if err != nil {
		return nil, err
	}
	if !partner.Trusted {
		return nil, fmt.Errorf("the metadata of %q came with neither TLS nor a signature", entityID)
	}
	own, err := i.lark.Credentials(ctx, strconv.FormatInt(partner.Service.ID, 10))
	if err != nil {
		return nil, err
	}
	ownID, idErr := url.Parse(own.EntityID)
	location, locationErr := loginLocation(own.Metadata)
	if err := errors.Join(idErr, locationErr); err != nil {
		return nil, err
	}
	return &saml.IdentityProvider{
		// crewjam/saml takes its MetadataURL for its entityID.
		MetadataURL: *ownID, SSOURL: *location, Signer: own.Signer, Certificate: own.SigningCertificate,
		ServiceProviderProvider: onePartner{partner}, SessionProvider: i, Logger: log.Default(),
	}, nil
}

func loginLocation(metadata []byte) (*url.URL, error) {
	var own saml.EntityDescriptor
	if err := xml.Unmarshal(metadata, &own); err != nil {
		return nil, err
	}
	for _, role := range own.IDPSSODescriptors {
		for _, endpoint := range role.SingleSignOnServices {
			if endpoint.Binding == saml.HTTPRedirectBinding {
				return url.Parse(endpoint.Location)
			}
		}
	}
	return nil, errors.New("the identity provider's metadata has no HTTP-Redirect endpoint")
}

type onePartner struct{ *samlark.Entity }

func (p onePartner) GetServiceProvider(_ *http.Request, entityID string) (*saml.EntityDescriptor, error) {
	if entityID != p.ID {
		return nil, os.ErrNotExist
	}
	descriptor := new(saml.EntityDescriptor)
	return descriptor, xml.Unmarshal(p.XML, descriptor)
}

// GetSession stands in for a login page.
func (i *identityProvider) GetSession(w http.ResponseWriter, r *http.Request, _ *saml.IdpAuthnRequest) *saml.Session {
	user, password, _ := r.BasicAuth()
	if given := sha256.Sum256([]byte(password)); subtle.ConstantTimeCompare(given[:], i.password[:]) == 0 || user != "demo" {
		w.Header().Set("WWW-Authenticate", `Basic realm="example identity provider"`)
		http.Error(w, "log in as demo", http.StatusUnauthorized)
		return nil
	}
	now := time.Now()
	return &saml.Session{ID: rand.Text(), Index: rand.Text(), NameID: rand.Text(), UserName: user, CreateTime: now, ExpireTime: now.Add(time.Hour)}
}

// refuse keeps the cause from the browser.
func refuse(w http.ResponseWriter, err error) {
	log.Printf("refused: %q", err)
	if errors.Is(err, samlark.ErrNotFound) {
		http.Error(w, "this service is not known here", http.StatusNotFound)
		return
	}
	http.Error(w, "try again later", http.StatusServiceUnavailable)
}
