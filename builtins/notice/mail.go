package notice

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"strings"
	"time"

	"github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/base/tlsconfig"
)

const mailTimeout = time.Minute

// A Mailer hands mail to one SMTP server.
type Mailer struct {
	// Server is host:port.
	Server string
	// TLS is starttls, implicit or none. The first fails where the server does not offer it.
	TLS                string
	CAFile             string
	Username, Password string
	From               string
	To                 []string
}

// Send succeeds once the server has taken the mail for at least one address.
func (m Mailer) Send(call *script.Call, subject, text string) error {
	ctx, cancel := context.WithTimeoutCause(call.Context, mailTimeout, fmt.Errorf("timed out after %s", mailTimeout))
	defer cancel()
	message, err := m.compose(subject, text)
	if err == nil {
		err = m.submit(ctx, message, func(refusal error) {
			call.Logger.Warn("the mail server refuses an address, so the notice went to the others", "error", refusal)
		})
	}
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return fmt.Errorf("%s: %s", m.Server, redact.Text(err.Error(), m.Password))
}

func (m Mailer) compose(subject, text string) (*mail.Msg, error) {
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	if err := errors.Join(message.From(m.From), message.To(m.To...)); err != nil {
		return nil, err
	}
	sender := message.GetFrom()[0].Address
	message.SetMessageIDWithValue(strings.ToLower(rand.Text()) + sender[strings.LastIndex(sender, "@"):])
	// A reader's mail program would decode what looks like an encoded word.
	message.Subject(strings.ReplaceAll(Line(subject, maxSubject), "=?", "= ?"))
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	message.SetBodyString(mail.TypeTextPlain, text)
	return message, nil
}

// submit ends its connection when ctx ends, which the caller must see to.
func (m Mailer) submit(ctx context.Context, message *mail.Msg, refused func(error)) error {
	client, err := m.client(ctx)
	if err != nil {
		return err
	}
	session, err := client.DialToSMTPClientWithContext(ctx)
	if err != nil {
		return err
	}
	// The library's own Send gives up on all addresses for one that is refused.
	if err := address(session, message, refused); err != nil {
		return err
	}
	body, err := session.Data()
	if err != nil {
		return err
	}
	if _, err := message.WriteTo(body); err != nil {
		return err
	}
	if err := body.Close(); err != nil {
		return err
	}
	// The mail is taken, and to fail now would send it twice.
	_ = session.Quit()
	return nil
}

func (m Mailer) client(ctx context.Context) (*mail.Client, error) {
	host, _, err := net.SplitHostPort(m.Server)
	if err != nil {
		return nil, err
	}
	settings, err := tlsconfig.Client(m.CAFile)
	if err != nil {
		return nil, err
	}
	settings.ServerName = host
	dial := func(dialing context.Context, network, _ string) (net.Conn, error) {
		connection, err := new(net.Dialer).DialContext(dialing, network, m.Server)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = connection.Close() })
		if m.TLS == "implicit" {
			return tls.Client(connection, settings), nil
		}
		return connection, nil
	}
	policy := mail.NoTLS
	if m.TLS == "starttls" {
		policy = mail.TLSMandatory
	}
	options := []mail.Option{mail.WithDialContextFunc(dial), mail.WithTimeout(mailTimeout), mail.WithTLSPolicy(policy), mail.WithTLSConfig(settings)}
	if m.Username != "" {
		// Servers offer challenges that their stored passwords cannot answer, so the plain methods come first.
		options = append(options, mail.WithUsername(m.Username), mail.WithPassword(m.Password), mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin))
	}
	return mail.NewClient(host, options...)
}

// address passes over those whom the server refuses for good, unless that is everyone.
func address(session *smtp.Client, message *mail.Msg, refused func(error)) error {
	sender, senderErr := message.GetSender(false)
	recipients, recipientsErr := message.GetRecipients()
	if err := errors.Join(senderErr, recipientsErr); err != nil {
		return err
	}
	if err := session.Mail(sender); err != nil {
		return fmt.Errorf("from %s: %w", sender, err)
	}
	var refusals []error
	for _, recipient := range recipients {
		err := session.Rcpt(recipient)
		if reply, ok := errors.AsType[*textproto.Error](err); ok && reply.Code >= 500 {
			refusals = append(refusals, fmt.Errorf("to %s: %w", recipient, err))
		} else if err != nil {
			return fmt.Errorf("to %s: %w", recipient, err)
		}
	}
	if len(refusals) == len(recipients) {
		return refusals[0]
	}
	for _, refusal := range refusals {
		refused(refusal)
	}
	return nil
}
