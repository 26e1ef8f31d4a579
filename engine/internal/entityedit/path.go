package entityedit

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/beevik/etree"
)

// maxPath bounds the host's work for one search.
const maxPath = 1024

var (
	stepForm      = regexp.MustCompile(`^(//|/|)((?:\{[^}]*\})?[^/\[]+)`)
	predicateForm = regexp.MustCompile(`^\[\s*(?:([1-9]\d{0,8})|(\.|@?(?:\{[^}]*\})?[^\s=\]]+)\s*(?:=\s*('[^']*'|"[^"]*"))?)\s*\]`)
)

// A step narrows or widens what the steps before it found.
type step struct {
	deep       bool
	from       func(*etree.Element) []*etree.Element
	predicates []func([]*etree.Element) []*etree.Element
}

// findAll follows a path, in a part of XPath's syntax, from an element.
func findAll(start *etree.Element, path string) ([]*etree.Element, error) {
	steps, err := parsePath(path)
	if err != nil {
		return nil, fmt.Errorf("path %.200q: %w", path, err)
	}
	top := start
	for top.Parent() != nil {
		top = top.Parent()
	}
	found := map[*etree.Element]bool{start: true}
	for _, step := range steps {
		next := map[*etree.Element]bool{}
		for _, element := range inOrder(top, found, step.deep, nil) {
			candidates := step.from(element)
			for _, predicate := range step.predicates {
				candidates = predicate(candidates)
			}
			for _, candidate := range candidates {
				next[candidate] = true
			}
		}
		found = next
	}
	return inOrder(top, found, false, nil), nil
}

// inOrder appends the chosen elements in document order, if deep with their
// descendants. A nil choice is all.
func inOrder(element *etree.Element, chosen map[*etree.Element]bool, deep bool, all []*etree.Element) []*etree.Element {
	if chosen == nil || chosen[element] {
		all = append(all, element)
		if deep {
			chosen = nil
		}
	}
	for _, token := range element.Child {
		if child, ok := token.(*etree.Element); ok {
			all = inOrder(child, chosen, deep, all)
		}
	}
	return all
}

func parsePath(path string) (steps []step, err error) {
	if len(path) > maxPath {
		return nil, fmt.Errorf("longer than %d bytes", maxPath)
	}
	for rest := path; rest != "" || steps == nil; {
		parts := stepForm.FindStringSubmatch(rest)
		if parts == nil || steps != nil && parts[1] == "" {
			return nil, fmt.Errorf(`cannot read %.40q; want steps such as SPSSODescriptor/KeyDescriptor[@use='signing']`, rest)
		}
		if steps == nil && parts[1] == "/" {
			return nil, errors.New("a path counts from the element that it is used on, so leave out the first /")
		}
		s := step{deep: parts[1] == "//"}
		if s.from, err = parseTest(parts[2]); err != nil {
			return nil, err
		}
		rest = rest[len(parts[0]):]
		for parts := predicateForm.FindStringSubmatch(rest); parts != nil; parts = predicateForm.FindStringSubmatch(rest) {
			predicate, err := parsePredicate(parts[1], parts[2], parts[3])
			if err != nil {
				return nil, err
			}
			s.predicates, rest = append(s.predicates, predicate), rest[len(parts[0]):]
		}
		steps = append(steps, s)
	}
	return steps, nil
}

func parseTest(test string) (func(*etree.Element) []*etree.Element, error) {
	switch test {
	case ".":
		return func(element *etree.Element) []*etree.Element { return []*etree.Element{element} }, nil
	case "..":
		return func(element *etree.Element) []*etree.Element {
			return keep([]*etree.Element{element.Parent()}, func(parent *etree.Element) bool { return parent != nil })
		}, nil
	case "*":
		return (*etree.Element).ChildElements, nil
	}
	want, err := parseName(test, namespaces["md"])
	return func(element *etree.Element) []*etree.Element {
		return keep(element.ChildElements(), func(child *etree.Element) bool {
			return (want.local == "*" || want.local == child.Tag) && nameOf(child).space == want.space
		})
	}, err
}

// parsePredicate reads [n], or [subject] or [subject='value'] where the subject
// is an attribute, a child or ".".
func parsePredicate(number, subject, quoted string) (func([]*etree.Element) []*etree.Element, error) {
	if n, err := strconv.Atoi(number); err == nil {
		return func(all []*etree.Element) []*etree.Element { return all[min(n-1, len(all)):min(n, len(all))] }, nil
	}
	equal := func(value string) bool { return quoted == "" || value == quoted[1:len(quoted)-1] }
	var test func(*etree.Element) bool
	if attribute, ok := strings.CutPrefix(subject, "@"); ok {
		want, err := parseAttrName(attribute)
		if err != nil {
			return nil, err
		}
		test = func(element *etree.Element) bool {
			value, ok := lookup(element, want)
			return ok && equal(value)
		}
	} else {
		from, err := parseTest(subject)
		if err != nil {
			return nil, err
		}
		test = func(element *etree.Element) bool {
			return len(keep(from(element), func(e *etree.Element) bool { return equal(text(e)) })) > 0
		}
	}
	return func(all []*etree.Element) []*etree.Element { return keep(all, test) }, nil
}
