package config

import (
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/samlark/samlark/internal/base/duration"
)

var reference = regexp.MustCompile(`\$\$\{|\$\{(?:([A-Za-z_]\w*)(:-[^}]*)?\})?`)

// expand replaces ${NAME} and ${NAME:-default} in one parsed value, where
// nothing that a variable holds can become YAML. $${ stands for ${.
func (l *loader) expand(text, key string) (string, bool) {
	ok := true
	expanded := reference.ReplaceAllStringFunc(text, func(written string) string {
		parts := reference.FindStringSubmatch(written)
		name, fallback := parts[1], parts[2]
		// A secret that was read from a file often brings its line end along.
		value := strings.TrimRight(os.Getenv(name), "\r\n")
		switch {
		case written == "$${":
			return "${"
		case name == "":
			l.report(key, "a ${ is not followed by a variable's name and }", "write ${NAME} for a variable, or $${ for the two characters")
		case value != "":
			return value
		case fallback != "":
			return fallback[len(":-"):]
		default:
			// An empty variable counts as unset: it would turn a token into no token.
			l.report(key, fmt.Sprintf("the environment variable %s is not set, or is empty", name), fmt.Sprintf("set it, or give a default as in ${%s:-value}", name))
		}
		ok = false
		return ""
	})
	return expanded, ok
}

func parseBool(text string) (value, ok bool) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	return false, false
}

// ParseDuration takes Go's form, which may begin with days, and ISO 8601.
func ParseDuration(text string) (time.Duration, bool) { return duration.Parse(text) }

// A Size is a number of bytes.
type Size int64

var sizeForm = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(?:([kmgt])(i?))?b?$`)

// parseSize takes bytes, or a decimal (MB) or binary (MiB, Mi) unit.
func parseSize(text string) (Size, bool) {
	found := sizeForm.FindStringSubmatch(strings.ToLower(text))
	if found == nil {
		return 0, false
	}
	bytes, _ := strconv.ParseFloat(found[1], 64)
	if found[2] != "" {
		base := 1000.0
		if found[3] != "" {
			base = 1024
		}
		bytes *= math.Pow(base, float64(1+strings.Index("kmgt", found[2])))
	}
	return Size(bytes), bytes < 1<<62
}
