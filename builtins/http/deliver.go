package http

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/samlark/samlark/engine/script"
)

// Deliver posts JSON to a URL that the config names, whatever the call's grants.
// Any status but 2xx is an error. The URL may be a secret, so no error or trace has it.
func (c *Client) Deliver(call *script.Call, address string, headers map[string]string, payload any) error {
	fields := map[string]any{}
	for name, value := range headers {
		fields[name] = value
	}
	own := &script.Call{Context: call.Context, Grants: script.Grants{Unlisted: true}}
	r, err := c.newRequest(own, http.MethodPost, script.Args{"url": address, "headers": fields, "json": payload})
	if err != nil {
		return err
	}
	// After most redirects the body would be left behind, and the notice lost with a 200.
	allow := r.allow
	r.allow = func(hop *url.URL) error {
		if hop != r.url {
			return errors.New("a webhook must answer at its own URL")
		}
		return allow(hop)
	}
	reply, _, err := c.obtain(own, r)
	switch {
	case err != nil:
		return err
	case reply.err != nil:
		return reply.err
	case !reply.ok():
		return errors.New("answered " + statusLine(reply.status))
	}
	return nil
}
