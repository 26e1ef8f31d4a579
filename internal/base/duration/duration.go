// Package duration reads a length of time as operators write it.
package duration

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/samlark/samlark/internal/base/xsd"
)

var days = regexp.MustCompile(`^(\d{1,5})d(\d.*)?$`)

// Parse takes Go's form, with days too as in 1d12h, or ISO 8601's such as P7D. It refuses a negative one.
func Parse(text string) (time.Duration, bool) {
	if upper := strings.ToUpper(text); strings.HasPrefix(upper, "P") {
		duration, err := xsd.ParseDuration(upper)
		return duration, err == nil && duration >= 0
	}
	text = strings.ReplaceAll(text, " ", "")
	if found := days.FindStringSubmatch(text); found != nil {
		count, _ := strconv.Atoi(found[1])
		text = fmt.Sprintf("%dh%s", 24*count, found[2])
	}
	duration, err := time.ParseDuration(text)
	return duration, err == nil && duration >= 0
}
