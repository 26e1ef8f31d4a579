//go:build linux || darwin

package main

import (
	"fmt"

	"github.com/ebitengine/purego"
)

// The types and numbers are those of PKCS #11 version 2.40. On these systems
// its CK_ULONG is Go's uint, and its structures are laid out as Go's are.
const (
	flagOSLocking     = 0x2
	flagSerialSession = 0x4

	tokenNeedsLogin  = 0x4
	tokenInitialized = 0x400
	tokenFinalTry    = 0x20000
	tokenLocked      = 0x40000

	normalUser      = 1
	classPrivateKey = 3
	mechanismRSA    = 1

	attributeClass = 0x0
	attributeLabel = 0x3
	attributeID    = 0x102
)

type (
	version struct{ major, minor byte }

	functionList struct {
		_         version
		functions [44]uintptr
	}
	initializeArgs struct {
		_     [4]uintptr
		flags uint
		_     uintptr
	}
	libraryInfo struct {
		_            version
		manufacturer [32]byte
		_            uint
		description  [32]byte
		version      version
	}
	slotInfo struct {
		description  [64]byte
		manufacturer [32]byte
		_            uint
		_            [2]version
	}
	tokenInfo struct {
		label, manufacturer [32]byte
		model, serial       [16]byte
		flags               uint
		_                   [10]uint
		_                   [2]version
		_                   [16]byte
	}
	// A parameter is a CK_ATTRIBUTE or a CK_MECHANISM.
	parameter struct {
		kind   uint
		value  *byte
		length uint
	}
)

// A library has the few functions of a vendor's library that signing takes.
type library struct {
	initialize       func(*initializeArgs) result
	finalize         func(reserved uintptr) result
	getInfo          func(*libraryInfo) result
	getSlotList      func(withToken bool, slots, count *uint) result
	getSlotInfo      func(slot uint, info *slotInfo) result
	getTokenInfo     func(slot uint, info *tokenInfo) result
	openSession      func(slot, flags uint, application, notify uintptr, session *uint) result
	login            func(session, user uint, pin *byte, length uint) result
	findObjectsInit  func(session uint, template *parameter, count uint) result
	findObjects      func(session uint, objects *uint, most uint, count *uint) result
	findObjectsFinal func(session uint) result
	signInit         func(session uint, mechanism *parameter, key uint) result
	sign             func(session uint, data *byte, length uint, signature *byte, size *uint) result
}

// load opens and initializes a library.
func load(path string) (*library, error) {
	handle, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return nil, fmt.Errorf("module-path cannot be loaded: %w", err)
	}
	entry, err := purego.Dlsym(handle, "C_GetFunctionList")
	if err != nil {
		return nil, fmt.Errorf("module-path is not a PKCS#11 library: %w", err)
	}
	var getFunctionList func(**functionList) result
	var list *functionList
	purego.RegisterFunc(&getFunctionList, entry)
	if err := getFunctionList(&list).of("C_GetFunctionList"); err != nil {
		return nil, err
	}
	l := new(library)
	for place, function := range map[int]any{
		0: &l.initialize, 1: &l.finalize, 2: &l.getInfo, 4: &l.getSlotList, 5: &l.getSlotInfo, 6: &l.getTokenInfo, 12: &l.openSession,
		18: &l.login, 26: &l.findObjectsInit, 27: &l.findObjects, 28: &l.findObjectsFinal, 42: &l.signInit, 43: &l.sign,
	} {
		purego.RegisterFunc(function, list.functions[place])
	}
	return l, l.initialize(&initializeArgs{flags: flagOSLocking}).of("C_Initialize")
}
