package registry

import "fmt"

// A Problem is something wrong with a service definition. As a *Problem it is
// the error of [Parse] and the Fault of a [Service].
type Problem struct {
	File string `json:"file"`
	// Line is zero where the problem is with the file as a whole.
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
	Fix     string `json:"fix,omitempty"`
	// Warning marks a problem in spite of which the service works as it does in CAS.
	Warning bool `json:"warning,omitempty"`
}

func (p *Problem) Error() string {
	text := p.File + ": " + p.Message
	if p.Line > 0 {
		text = fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message)
	}
	if p.Fix != "" {
		text += "; " + p.Fix
	}
	return text
}
