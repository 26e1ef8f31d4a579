//go:build linux || darwin

// Command samlark-pkcs11 signs for samlark with a key in an HSM. samlark starts
// it, and speaks to it as package hsm describes. It is a program of its own
// because loading the HSM's library takes a dynamically linked binary.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"

	"github.com/samlark/samlark/internal/base/buildinfo"
	"github.com/samlark/samlark/internal/hsm"
)

// orphanTimeout ends a companion whose library hangs after samlark has gone.
const orphanTimeout = 5 * time.Second

func main() {
	requests, replies := os.NewFile(hsm.RequestsDescriptor, "requests"), os.NewFile(hsm.RepliesDescriptor, "replies")
	if info, err := requests.Stat(); len(os.Args) > 1 || err != nil || info.Mode().Type() != os.ModeNamedPipe {
		fmt.Fprintf(os.Stderr, "samlark-pkcs11 %s: samlark starts this program itself when mdq.signingKey is a pkcs11: URI\n", buildinfo.Version())
		os.Exit(2)
	}
	// A signal for the whole group is samlark's to act on, and it may still have requests to finish.
	signal.Ignore(os.Interrupt, syscall.SIGHUP, syscall.SIGTERM)
	// Some libraries keep a session's state with the thread.
	runtime.LockOSThread()

	messages, forward := io.Pipe()
	go func() {
		_, err := io.Copy(forward, requests)
		_ = forward.CloseWithError(err)
		time.Sleep(orphanTimeout)
		os.Exit(1)
	}()
	serve(json.NewDecoder(messages), json.NewEncoder(replies))
}

func serve(requests *json.Decoder, replies *json.Encoder) {
	reply := func(signature []byte, err error) (goOn bool) {
		message := hsm.Reply{Signature: signature}
		if err != nil {
			message.Error, message.Cause = err.Error(), causeOf(err)
		}
		return replies.Encode(message) == nil && err == nil
	}
	var login hsm.Login
	if requests.Decode(&login) != nil || login.Protocol != hsm.Protocol {
		reply(nil, errors.New("samlark-pkcs11 is of another version than samlark; install both from one archive"))
		return
	}
	library, err := load(login.Module)
	if err != nil {
		reply(nil, err)
		return
	}
	defer func() { _ = library.finalize(0) }()
	key, err := library.findKey(login)
	for goOn := reply(nil, err); goOn; {
		var request hsm.Request
		goOn = requests.Decode(&request) == nil && reply(key.sign(request.Data))
	}
}
