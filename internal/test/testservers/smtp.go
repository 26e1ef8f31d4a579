package testservers

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/testkit"
)

// smtpProgram runs aiosmtpd, and writes each mail as Python's own parser reads it.
const smtpProgram = `import email, email.policy, json, ssl, sys, threading
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

port, mode, password = sys.argv[1:]

class Handler:
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        with open("mails.jsonl", "a") as out:
            print(json.dumps({
                "to": envelope.rcpt_tos, "headers": {name: str(value) for name, value in message.items()},
                "text": message.get_content(), "signedIn": bool(session.authenticated),
                "tls": server.transport.get_extra_info("ssl_object") is not None,
            }), file=out)
        return "250 OK"

def sign_in(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"samlark", password.encode()), handled=False)

tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("tls.crt", "tls.key")
settings = {
    "starttls": dict(tls_context=tls, require_starttls=True, auth_required=True),
    "implicit": dict(ssl_context=tls, auth_require_tls=False, auth_required=True, auth_exclude_mechanism=["PLAIN"]),
    "none": {},
}[mode]
Controller(Handler(), "127.0.0.1", int(port), ready_timeout=120, server_hostname="mail.example.org", authenticator=sign_in, **settings).start()
threading.Event().wait()
`

// A MailServer refuses the addresses that begin with "gone", and keeps all other mail.
type MailServer struct{ *Server }

// SMTP starts aiosmtpd. With starttls or implicit for tls, it needs the user samlark
// and [Password]; with implicit it offers only the LOGIN method. With none it has no TLS.
func SMTP(t testing.TB, tls string) MailServer {
	t.Helper()
	testkit.Tool(t, "aiosmtpd")
	s := newServer(t)
	s.makeCertificate()
	testkit.Write(t, filepath.Join(s.Dir, "mails.jsonl"), "")
	// Debian's package is for Debian's Python.
	s.command = func() *exec.Cmd { return exec.Command("/usr/bin/python3", "-c", smtpProgram, s.Port, tls, Password) }
	s.Start()
	return MailServer{s}
}

// A Mail is one that the server took.
type Mail struct {
	To            []string
	Headers       map[string]string
	Text          string
	TLS, SignedIn bool
}

// Mails returns all that the server has taken, in order.
func (s MailServer) Mails() (mails []Mail) {
	s.t.Helper()
	for line := range strings.Lines(testkit.Read(s.t, filepath.Join(s.Dir, "mails.jsonl"))) {
		if strings.HasSuffix(line, "\n") {
			mails = append(mails, testkit.Decode[Mail](s.t, line))
		}
	}
	return mails
}
