package metadata

import (
	"bytes"
	"fmt"

	"github.com/samlark/samlark/engine/metadata/internal/scan"
	"github.com/samlark/samlark/internal/schema"
)

const (
	maxFaultsOfAnEntity = 50
	maxFaults           = 100_000
	// maxMended bounds the tags and attributes of an entity that is mended, since the work can grow with their square.
	maxMended = 20_000
)

// A Fault is a place where metadata breaks the schema, or keeps to it in a way that a client refuses.
type Fault = schema.Fault

// Validate returns the faults of a small document. [Options] can ask the same of [Parse].
func Validate(xml []byte) ([]Fault, error) {
	var found faultList
	err := validate(xml, found.add)
	return found.faults, err
}

// Listable returns an entity in a form that makes no client refuse a document of which it is a
// member. For that it may respell values, reorder elements, and drop what has no place or only
// describes the entity. If that is not enough, it also returns the gravest fault that is left.
func Listable(entityXML []byte) (xml []byte, left *Fault, err error) {
	if left, err = gravestFault(entityXML); left == nil || err != nil {
		return entityXML, nil, err
	}
	if xml, err = mendFaults(entityXML); err == nil {
		left, err = gravestFault(xml)
	}
	return xml, left, err
}

func mendFaults(entityXML []byte) ([]byte, error) {
	if bytes.Count(entityXML, []byte("<"))+bytes.Count(entityXML, []byte("=")) > maxMended {
		return entityXML, nil
	}
	root, err := ReadTree(entityXML)
	if err != nil {
		return nil, err
	}
	schema.Mend(root)
	return WriteTree(root)
}

// gravestFault returns nil if clients take the document as it is.
func gravestFault(xml []byte) (gravest *Fault, err error) {
	err = validate(xml, keepGravest(&gravest))
	return gravest, err
}

func keepGravest(gravest **Fault) func(Fault) {
	return func(fault Fault) {
		if fault.Grade > schema.Tolerated && (*gravest == nil || fault.Grade > (*gravest).Grade) {
			*gravest = &fault
		}
	}
}

func validate(xml []byte, report func(Fault)) error {
	scanner := scan.New(bytes.NewReader(xml))
	defer scanner.Release()
	v := newValidator(scanner, report)
	for {
		t, err := scanner.Next()
		if t == nil {
			return asSyntaxError(err, "", nil)
		}
		v.visit(t)
	}
}

// A validator passes a scanner's tokens to the schema.
type validator struct {
	*schema.Validator
	scanner *scan.Scanner
	token   *scan.Token
	tag     schema.Tag
}

func newValidator(scanner *scan.Scanner, report func(Fault)) *validator {
	v := &validator{Validator: schema.NewValidator(report), scanner: scanner}
	v.tag.Scope = func(prefix string) (string, bool) {
		if binding := scan.Lookup(v.token.Scope, prefix); binding != nil {
			return binding.URI, true
		}
		return "", false
	}
	return v
}

func (v *validator) visit(t *scan.Token) {
	switch t.Kind {
	case scan.Start:
		tag := &v.tag
		v.token, tag.Line, tag.Namespace, tag.Name, tag.Local, tag.Attributes = t, v.scanner.Line(), t.NS.URI, t.Name, t.Local, tag.Attributes[:0]
		for i := range t.Attrs {
			a := &t.Attrs[i]
			tag.Attributes = append(tag.Attributes, schema.Attribute{Namespace: a.URI(), Name: a.Name, Local: a.Local(), Value: a.Value})
		}
		v.Start(tag)
	case scan.Text:
		v.Text(t.Data)
	case scan.End:
		v.End()
	}
}

// A faultList keeps the faults that a publisher can mend, within bounds.
type faultList struct {
	faults []Fault
	// run counts the latest entity's.
	run int
}

func (l *faultList) add(fault Fault) {
	if fault.Grade == schema.Blameless || len(l.faults) > maxFaults {
		return
	}
	if n := len(l.faults); n > 0 && l.faults[n-1].EntityID == fault.EntityID {
		fault.EntityID = l.faults[n-1].EntityID
		l.run++
	} else {
		l.run = 1
	}
	switch {
	case l.run > maxFaultsOfAnEntity+1:
		return
	case len(l.faults) == maxFaults:
		fault.Message = fmt.Sprintf("after %d faults, the document's others are not shown", maxFaults)
	case l.run > maxFaultsOfAnEntity:
		fault.Message = fmt.Sprintf("after %d faults, this entity's others are not shown", maxFaultsOfAnEntity)
	}
	l.faults = append(l.faults, fault)
}
