package idp

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// A field is one of the five artifacts, with CAS's names for it.
type field struct {
	name, file string
	value      *string
	secret     bool
}

// fields has the metadata last, because CAS takes its file for a sign of the rest.
func (a *Artifacts) fields() []field {
	return []field{
		{"signingKey", "idp-signing.key", &a.SigningKey, true},
		{"signingCertificate", "idp-signing.crt", &a.SigningCertificate, false},
		{"encryptionKey", "idp-encryption.key", &a.EncryptionKey, true},
		{"encryptionCertificate", "idp-encryption.crt", &a.EncryptionCertificate, false},
		{"metadata", "idp-metadata.xml", &a.Metadata, false},
	}
}

// pair returns the fields of one use.
func (a *Artifacts) pair(use string) (key, certificate *string) {
	if use == useEncryption {
		return &a.EncryptionKey, &a.EncryptionCertificate
	}
	return &a.SigningKey, &a.SigningCertificate
}

// mapKeys returns the artifacts with each private key that they have converted.
func (a Artifacts) mapKeys(convert func(key string) (string, error)) (Artifacts, error) {
	for _, field := range a.fields() {
		if !field.secret || strings.TrimSpace(*field.value) == "" {
			continue
		}
		var err error
		if *field.value, err = convert(*field.value); err != nil {
			return Artifacts{}, fmt.Errorf("%s: %w", field.name, err)
		}
	}
	return a, nil
}

// asText makes binary files, such as DER keys, safe to keep in JSON or a text column.
func (a Artifacts) asText() Artifacts {
	for _, field := range a.fields() {
		if utf8.ValidString(*field.value) {
			continue
		}
		if _, key, err := parseKey(*field.value); err == nil {
			*field.value = key
		} else if _, certificate, err := parseCertificate(*field.value); err == nil {
			*field.value = certificate
		} else {
			*field.value = base64.StdEncoding.EncodeToString([]byte(*field.value))
		}
	}
	return a
}

var (
	errPlainKey = errors.New("it is not sealed, although crypto is on; " +
		"seal it with `samlark idp reseal`, or set idp.crypto.enabled: false")
	errSealedKey = errors.New("it is sealed, although keys are kept plain here; " +
		"turn idp.crypto.enabled on, or unseal it with `samlark idp reseal`")
)

// A keeping is the form that private keys have in one place: sealed or plain.
type keeping struct {
	sealed   bool
	cipher   *cipher // nil without crypto keys
	password casPassword
}

func newKeeping(settings Crypto, plain bool) (keeping, error) {
	cipher, err := newCipher(settings)
	return keeping{sealed: !plain && settings.enabled(), cipher: cipher, password: settings.casPassword()}, err
}

// as returns the same keys for a place of the other kind, or of the same.
func (k keeping) as(sealed bool) keeping {
	k.sealed = sealed
	return k
}

// marking returns the same keeping, whose seals say whether samlark generated the document.
func (k keeping) marking(generated bool) keeping {
	if k.cipher != nil {
		k.cipher = new(*k.cipher)
		k.cipher.marks = generated
	}
	return k
}

func (k keeping) canWrite() error {
	if k.sealed && k.cipher == nil {
		return fmt.Errorf("%w; make them with `samlark idp crypto-keys`", ErrNoCryptoKeys)
	}
	return nil
}

// wrap turns a plain key into the kept form.
func (k keeping) wrap(key string) (string, error) {
	if err := k.canWrite(); err != nil {
		return "", err
	}
	if !k.sealed {
		return key, nil
	}
	return k.cipher.seal(key)
}

// unwrap refuses a key that is not in the kept form: a seal also vouches that
// the key was not put there by someone who can only write to the store.
func (k keeping) unwrap(key string) (string, error) {
	switch sealed := isSealed(key); {
	case k.sealed && !sealed:
		return "", errPlainKey
	case !k.sealed && sealed:
		return "", errSealedKey
	case !sealed:
		return key, nil
	case k.cipher == nil:
		return "", fmt.Errorf("it is sealed, and %w", ErrNoCryptoKeys)
	}
	return k.cipher.unseal(key)
}

// unwrapAny takes a key in either form.
func (k keeping) unwrapAny(key string) (string, error) { return k.as(isSealed(key)).unwrap(key) }

// open unseals and checks stored artifacts.
func (k keeping) open(stored Artifacts) (*document, error) {
	plain, err := stored.mapKeys(k.unwrap)
	if err != nil {
		return nil, err
	}
	doc, err := parseDocument(plain, k.password)
	if err != nil {
		return nil, err
	}
	doc.generated = k.cipher.marked(stored.SigningKey) || k.cipher.marked(stored.EncryptionKey)
	return doc, nil
}

// Convert turns artifacts as one store keeps them into the form of another. A
// store is plain if it is the file store; the others are as settings says. It
// takes asides too. Sealing is random: tell two results apart by their certificates.
func Convert(artifacts Artifacts, settings Crypto, fromPlain, toPlain bool) (Artifacts, error) {
	from, err := newKeeping(settings, fromPlain)
	if err != nil {
		return Artifacts{}, err
	}
	to := from.as(!toPlain && settings.enabled())
	artifacts = artifacts.asText()
	for _, field := range artifacts.fields() {
		if fromPlain && !toPlain { // CAS looks for {cas-cipher} in all five only among files
			if *field.value, err = openJasypt(*field.value, from.password); err != nil {
				return Artifacts{}, fmt.Errorf("%s: %w", field.name, err)
			}
		}
		if !field.secret && holdsPrivateKey(*field.value) {
			return Artifacts{}, fmt.Errorf("%s: %w", field.name, errMisplacedKey)
		}
	}
	return artifacts.mapKeys(func(key string) (string, error) {
		if from.sealed && to.sealed && isSealed(key) {
			return key, nil
		}
		plain, err := from.unwrap(key)
		if err != nil {
			return "", err
		}
		return to.wrap(plain)
	})
}
