package idp

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/metadata"
)

// signMetadata signs a document, in place of any signature that it has.
func (p pair) signMetadata(text string) (string, error) {
	signer, err := metadata.NewSigner(p.key, p.certificate)
	var signed []byte
	if err == nil {
		signed, err = signer.Sign([]byte(text), time.Time{}, 0)
	}
	if err != nil {
		return "", fmt.Errorf("signing the metadata: %w", err)
	}
	// The signer rewrites a document and drops its comments. Since a signature
	// covers neither those nor the spelling, it nearly always fits the original too.
	if original := graftSignature(string(signed), text); p.signed(original) {
		return original, nil
	}
	return string(signed), nil
}

func graftSignature(signed, original string) string {
	from, err := readOutline(signed)
	if err != nil {
		return signed
	}
	onto, err := readOutline(original)
	if err != nil {
		return signed
	}
	signature := onto.signature
	if signature.end == 0 {
		signature.start, signature.end = onto.rootEnd, onto.rootEnd
	}
	signature.with = signed[from.signature.start:from.signature.end]
	splices := []splice{signature}
	if onto.rootID == "" {
		splices = append(splices, splice{onto.rootEnd - 1, onto.rootEnd - 1, ` ID="` + from.rootID + `"`})
	}
	return onto.apply(splices)
}

// signed reports whether a document has a valid signature by this key.
func (p pair) signed(text string) bool {
	parsed, err := metadata.Parse(context.Background(), strings.NewReader(text), metadata.Options{IndexOnly: true})
	if err == nil {
		_, err = parsed.Verify(metadata.Keys{p.certificate.PublicKey}, false)
	}
	return err == nil
}
