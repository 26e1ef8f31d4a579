package mdq

import (
	"net/http"
	"strconv"
	"strings"
)

// Acceptable reports whether a client takes SAML metadata in UTF-8. One that asks for XML in general does.
func Acceptable(header http.Header) bool {
	accept, charset := header["Accept"], header["Accept-Charset"]
	return (blank(accept) || allows(accept, xmlTypes...)) && (blank(charset) || allows(charset, "utf-8", "*"))
}

var xmlTypes = []string{ContentType, "application/xml", "text/xml", "application/*", "*/*"}

// PrefersJSON reports whether a client names JSON, and likes it better than XML.
func PrefersJSON(header http.Header) bool {
	json := weightOf(header["Accept"], JSONType)
	return json > 0 && json > weightOf(header["Accept"], xmlTypes...)
}

// A Form is how an answer's bytes are encoded.
type Form int

// The forms.
const (
	Plain Form = iota
	Gzip
)

// FormFor returns the smallest form that a client takes.
func FormFor(header http.Header) Form {
	if allows(header["Accept-Encoding"], "gzip", "x-gzip", "*") {
		return Gzip
	}
	return Plain
}

func blank(values []string) bool { return len(values) == 0 || (len(values) == 1 && values[0] == "") }

func allows(values []string, names ...string) bool { return weightOf(values, names...) > 0 }

// weightOf looks for the names in order, most specific first, and returns the weight of the first one found.
func weightOf(values []string, names ...string) float64 {
	for _, name := range names {
		for _, value := range values {
			for item := range strings.SplitSeq(value, ",") {
				if listed, parameters, _ := strings.Cut(item, ";"); strings.EqualFold(strings.TrimSpace(listed), name) {
					return weight(parameters)
				}
			}
		}
	}
	return 0
}

func weight(parameters string) float64 {
	for parameter := range strings.SplitSeq(parameters, ";") {
		if name, value, _ := strings.Cut(strings.TrimSpace(parameter), "="); strings.EqualFold(name, "q") {
			if q, err := strconv.ParseFloat(value, 64); err == nil {
				return q
			}
		}
	}
	return 1
}
