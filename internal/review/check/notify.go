package check

import (
	"fmt"
	"strings"

	"github.com/samlark/samlark/internal/base/tlsconfig"
	notices "github.com/samlark/samlark/internal/notice"
)

// checkNotify sends nothing.
func (c *checker) checkNotify() {
	for i, t := range c.config.Notify {
		key := fmt.Sprintf("notify[%d]", i)
		// checkScripts tells of one that does not load.
		if sender, _ := c.app.Notices().Load(notices.Target{Target: t}); sender != nil && !sender.Has(notices.Function) {
			c.inConfig(severityError, key, sender.Name+" has no "+notices.Function, "define it, and in JavaScript export it")
		}
		if t.Mail == nil {
			continue
		}
		if _, err := tlsconfig.Client(t.Mail.CAFile); err != nil {
			c.inConfig(severityError, key+".mail.caFile", strings.TrimPrefix(err.Error(), "caFile: "), checkThePath)
		}
	}
}
