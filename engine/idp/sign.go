package idp

import (
	"context"
	"errors"
)

func (p pair) signMetadata(string) (string, error) {
	return "", errors.New("signing the IdP's metadata is not available yet")
}

func (d *document) signsItself(context.Context) bool { return false }
