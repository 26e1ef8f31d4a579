package storecall

import (
	"testing"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/stores"
)

type database struct {
	stores.Store
	inClear bool
}

func (d database) Unprotected() bool { return d.inClear }

func TestABodyIsAsProtectedAsItsStore(t *testing.T) {
	for _, inClear := range []bool{false, true} {
		if body := Value("db", database{inClear: inClear}, "<a/>", true).(script.Handle).Value.(*script.Body); body.Unprotected != inClear {
			t.Errorf("Unprotected is %v", body.Unprotected)
		}
	}
}
