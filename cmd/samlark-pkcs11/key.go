//go:build linux || darwin

package main

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"unsafe"

	"github.com/samlark/samlark/internal/hsm"
)

// maxSignature is the size of an RSA key of 16384 bits.
const maxSignature = 2048

// A key is a private key within a session.
type key struct {
	library         *library
	session, handle uint
}

type token struct{ slot, flags uint }

func (l *library) findKey(login hsm.Login) (*key, error) {
	token, err := l.findToken(login.Attributes)
	if err != nil {
		return nil, err
	}
	k := &key{library: l}
	if err := l.openSession(token.slot, flagSerialSession, 0, 0, &k.session).of("C_OpenSession"); err != nil {
		return nil, err
	}
	switch pin := login.PIN; {
	case len(pin) == 0 && token.flags&tokenNeedsLogin != 0:
		return nil, errors.New("the token needs a PIN; add pin-source to the URI")
	case len(pin) == 0:
	case token.flags&tokenLocked != 0:
		return nil, errors.New("the token's PIN is locked; unlock it with the HSM's own tools")
	case token.flags&tokenFinalTry != 0:
		return nil, errors.New("one more wrong PIN would lock the token, so none was sent; log in once with the HSM's own tools")
	default:
		if r := l.login(k.session, normalUser, &pin[0], uint(len(pin))); r != 0 && r != alreadyLoggedIn {
			return nil, r.of("C_Login")
		}
	}
	k.handle, err = l.findPrivateKey(k.session, login.Attributes)
	return k, err
}

// findToken insists on exactly one, so that no PIN goes to a token that it is not meant for.
func (l *library) findToken(wanted map[string][]byte) (token, error) {
	var own libraryInfo
	var count uint
	if err := errors.Join(l.getInfo(&own).of("C_GetInfo"), l.getSlotList(true, nil, &count).of("C_GetSlotList")); err != nil {
		return token{}, err
	}
	slots := make([]uint, count+1)
	if err := l.getSlotList(true, &slots[0], &count).of("C_GetSlotList"); err != nil {
		return token{}, err
	}
	var fitting []token
	labels := []string{}
	for _, id := range slots[:count] {
		var slot slotInfo
		var info tokenInfo
		if l.getSlotInfo(id, &slot) != 0 || l.getTokenInfo(id, &info) != 0 || info.flags&tokenInitialized == 0 {
			continue
		}
		has := map[string]string{
			"token": text(info.label[:]), "manufacturer": text(info.manufacturer[:]), "model": text(info.model[:]), "serial": text(info.serial[:]),
			"slot-id": fmt.Sprint(id), "slot-description": text(slot.description[:]), "slot-manufacturer": text(slot.manufacturer[:]),
			"library-manufacturer": text(own.manufacturer[:]), "library-description": text(own.description[:]),
			"library-version": fmt.Sprintf("%d.%d", own.version.major, own.version.minor),
		}
		labels = append(labels, has["token"])
		differs := func(name string) bool {
			value, given := wanted[name]
			return given && text(value) != has[name]
		}
		if !slices.ContainsFunc(hsm.TokenAttributes, differs) {
			fitting = append(fitting, token{id, info.flags})
		}
	}
	slices.Sort(labels)
	switch len(fitting) {
	case 0:
		return token{}, fmt.Errorf("%w; the library has %q", errNoToken, labels)
	case 1:
		return fitting[0], nil
	}
	return token{}, fmt.Errorf("%d tokens fit the URI; name one of %q with token, or give its serial", len(fitting), labels)
}

// text takes the padding off a field.
func text(field []byte) string { return strings.TrimRight(string(field), " \x00") }

func (l *library) findPrivateKey(session uint, wanted map[string][]byte) (uint, error) {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	var template []parameter
	add := func(kind uint, value []byte) {
		pinner.Pin(unsafe.SliceData(value))
		template = append(template, parameter{kind, unsafe.SliceData(value), uint(len(value))})
	}
	class := uint(classPrivateKey)
	add(attributeClass, unsafe.Slice((*byte)(unsafe.Pointer(&class)), unsafe.Sizeof(class)))
	for name, kind := range map[string]uint{"object": attributeLabel, "id": attributeID} {
		if value, given := wanted[name]; given {
			add(kind, value)
		}
	}
	if err := l.findObjectsInit(session, &template[0], uint(len(template))).of("C_FindObjectsInit"); err != nil {
		return 0, err
	}
	defer func() { _ = l.findObjectsFinal(session) }()
	var found [2]uint
	var count uint
	switch err := l.findObjects(session, &found[0], uint(len(found)), &count).of("C_FindObjects"); {
	case err != nil:
		return 0, err
	case count == 0:
		return 0, errors.New("the token has no private key that fits the URI's object and id")
	case count > 1:
		return 0, errors.New("several private keys fit the URI; name one with object or id")
	}
	return found[0], nil
}

func (k *key) sign(data []byte) ([]byte, error) {
	if err := k.library.signInit(k.session, &parameter{kind: mechanismRSA}, k.handle).of("C_SignInit"); err != nil {
		return nil, err
	}
	signature, size := make([]byte, maxSignature), uint(maxSignature)
	if err := k.library.sign(k.session, unsafe.SliceData(data), uint(len(data)), &signature[0], &size).of("C_Sign"); err != nil {
		return nil, err
	}
	return signature[:size], nil
}
