package metadata

import "strings"

// A list of attributes travels as one text, divided by characters that XML cannot
// hold. Two lists are merged by joining their texts, and equal lists share memory.
const (
	attributeMark = "\x01"
	fieldMark     = "\x00"
)

func appendAttribute(text, name, format []byte) []byte {
	return appendValue(append(append(text, attributeMark...), name...), format)
}

func appendValue(text, value []byte) []byte {
	return append(append(text, fieldMark...), value...)
}

// attributeSets has the distinct lists of one document, by their text.
type attributeSets map[string]attributeSet

type attributeSet struct {
	text string
	list []Attribute
}

// assign gives an entry the attributes in text, and returns roughly the memory that took.
func (sets attributeSets) assign(e *Entry, text []byte) (cost int) {
	set, known := sets[string(text)]
	if !known {
		set.text = string(text)
		set.list = splitAttributes(set.text)
		sets[set.text] = set
		cost = len(text) + recordCost*strings.Count(set.text, fieldMark)
	}
	e.attributeText, e.Attributes = set.text, set.list
	return cost
}

func splitAttributes(text string) []Attribute {
	if text == "" {
		return nil
	}
	list := make([]Attribute, 0, strings.Count(text, attributeMark))
	for one := range strings.SplitSeq(text, attributeMark) {
		if fields := strings.Split(one, fieldMark); len(fields) >= 2 {
			list = append(list, Attribute{Name: fields[0], NameFormat: fields[1], Values: fields[2:]})
		}
	}
	return list
}
