package metadata

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	_ "crypto/sha512" // for crypto.SHA384 and crypto.SHA512
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
)

const (
	nsMore       = "http://www.w3.org/2001/04/xmldsig-more#"
	nsMore2007   = "http://www.w3.org/2007/05/xmldsig-more#"
	nsEncryption = "http://www.w3.org/2001/04/xmlenc#"

	enveloped   = nsSignature + "enveloped-signature"
	exclusive   = "http://www.w3.org/2001/10/xml-exc-c14n#"
	inclusive10 = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
	inclusive11 = "http://www.w3.org/2006/12/xml-c14n11"

	defaultPrefix = "#default" // in a PrefixList
)

var methods = map[string]c14n.Method{
	exclusive:                     {Exclusive: true},
	exclusive + "WithComments":    {Exclusive: true, Comments: true},
	inclusive10:                   {},
	inclusive10 + "#WithComments": {Comments: true},
	inclusive11:                   {},
	inclusive11 + "#WithComments": {Comments: true},
}

var digests = map[string]crypto.Hash{
	nsSignature + "sha1":    crypto.SHA1,
	nsMore + "sha224":       crypto.SHA224,
	nsEncryption + "sha256": crypto.SHA256,
	nsMore + "sha384":       crypto.SHA384,
	nsEncryption + "sha512": crypto.SHA512,
}

type scheme uint8

const (
	rsaPKCS1 scheme = iota + 1
	rsaPSS
	ellipticDSA
)

type algorithm struct {
	scheme     scheme
	hash       crypto.Hash
	saltLength int
}

var algorithms = func() map[string]algorithm {
	table := map[string]algorithm{nsSignature + "rsa-sha1": {scheme: rsaPKCS1, hash: crypto.SHA1}}
	for uri, hash := range digests {
		_, name, _ := strings.Cut(uri, "#")
		table[nsMore+"rsa-"+name] = algorithm{scheme: rsaPKCS1, hash: hash}
		table[nsMore+"ecdsa-"+name] = algorithm{scheme: ellipticDSA, hash: hash}
		table[nsMore2007+name+"-rsa-MGF1"] = algorithm{scheme: rsaPSS, hash: hash, saltLength: hash.Size()}
	}
	return table
}()

func readMethod(element *etree.Element) (c14n.Method, error) {
	method, known := methods[attr(element, "Algorithm")]
	if !known {
		return method, unsupported("canonicalisation or transform", element)
	}
	method.Prefixes = map[string]bool{}
	for prefix := range strings.FieldsSeq(attr(child(element, exclusive, "InclusiveNamespaces"), "PrefixList")) {
		if prefix == defaultPrefix {
			prefix = ""
		}
		method.Prefixes[prefix] = true
	}
	return method, nil
}

func readDigestMethod(element *etree.Element) (crypto.Hash, error) {
	hash, known := digests[attr(element, "Algorithm")]
	if !known {
		return 0, unsupported("digest", element)
	}
	return hash, nil
}

func readAlgorithm(element *etree.Element) (algorithm, error) {
	uri := attr(element, "Algorithm")
	if uri == nsMore2007+"rsa-pss" {
		return readPSSParameters(child(element, nsMore2007, "RSAPSSParams"))
	}
	found, known := algorithms[uri]
	if !known {
		return found, unsupported("signature algorithm", element)
	}
	return found, nil
}

// readPSSParameters follows RFC 9231, section 2.3.9. Every parameter has a default.
func readPSSParameters(parameters *etree.Element) (found algorithm, err error) {
	found = algorithm{scheme: rsaPSS, hash: crypto.SHA256}
	if digest := child(parameters, nsSignature, "DigestMethod"); digest != nil {
		if found.hash, err = readDigestMethod(digest); err != nil {
			return found, err
		}
	}
	found.saltLength = found.hash.Size()
	if salt := child(parameters, nsMore2007, "SaltLength"); salt != nil {
		length, err := strconv.ParseUint(strings.TrimSpace(salt.Text()), 10, 16)
		if err != nil {
			return found, errors.New("its SaltLength is not a number")
		}
		found.saltLength = int(length)
	}
	mask := child(child(parameters, nsMore2007, "MaskGenerationFunction"), nsSignature, "DigestMethod")
	if mask != nil && digests[attr(mask, "Algorithm")] != found.hash {
		return found, errors.New("RSA-PSS with a different digest for its mask is not supported")
	}
	return found, nil
}

func unsupported(what string, element *etree.Element) error {
	return fmt.Errorf("the %s %.120q is not supported", what, attr(element, "Algorithm"))
}

// verifies reports whether value is key's signature of a hash.
func (a algorithm) verifies(key crypto.PublicKey, hashed, value []byte) bool {
	switch key := key.(type) {
	case *rsa.PublicKey:
		// Some signers leave off a value's leading zeros.
		value = append(make([]byte, max(key.Size()-len(value), 0)), value...)
		if a.scheme == rsaPSS {
			return rsa.VerifyPSS(key, a.hash, hashed, value, &rsa.PSSOptions{SaltLength: a.saltLength}) == nil
		}
		return a.scheme == rsaPKCS1 && rsa.VerifyPKCS1v15(key, a.hash, hashed, value) == nil
	case *ecdsa.PublicKey:
		r, s := new(big.Int).SetBytes(value[:len(value)/2]), new(big.Int).SetBytes(value[len(value)/2:])
		return a.scheme == ellipticDSA && len(value)%2 == 0 && ecdsa.Verify(key, hashed, r, s)
	}
	return false
}
