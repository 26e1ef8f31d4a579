package xpath

import (
	"maps"
	"math"
	"slices"
	"strings"
	"unicode/utf8"
)

type function struct {
	returns     kind
	least, most int
	// ofNodes is set if its argument must be nodes.
	ofNodes bool
	run     func(f focus, args []expression) any
}

// A function that may have no argument or one then takes the context node.
var functions = map[string]function{
	"last":          {numberKind, 0, 0, false, func(f focus, _ []expression) any { return float64(f.size) }},
	"position":      {numberKind, 0, 0, false, func(f focus, _ []expression) any { return float64(f.position) }},
	"count":         {numberKind, 1, 1, true, func(f focus, args []expression) any { return float64(len(f.nodes(args[0]))) }},
	"sum":           {numberKind, 1, 1, true, sum},
	"local-name":    ofFirstNode(Node.local),
	"namespace-uri": ofFirstNode(Node.namespace),
	"name":          ofFirstNode(func(n Node) string { return strings.TrimPrefix(n.prefix()+":"+n.local(), ":") }),

	"string":           ofString(stringKind, func(s string) any { return s }),
	"string-length":    ofString(numberKind, func(s string) any { return float64(utf8.RuneCountInString(s)) }),
	"normalize-space":  ofString(stringKind, normalizeSpace),
	"starts-with":      ofTwoStrings(booleanKind, func(s, part string) any { return strings.HasPrefix(s, part) }),
	"contains":         ofTwoStrings(booleanKind, func(s, part string) any { return strings.Contains(s, part) }),
	"substring-before": ofTwoStrings(stringKind, func(s, part string) any { return s[:max(0, strings.Index(s, part))] }),
	"substring-after":  ofTwoStrings(stringKind, func(s, part string) any { _, after, _ := strings.Cut(s, part); return after }),
	"concat":           {stringKind, 2, maxLength, false, concat},
	"substring":        {stringKind, 2, 3, false, substring},
	"translate":        {stringKind, 3, 3, false, translate},

	"boolean": {booleanKind, 1, 1, false, func(f focus, args []expression) any { return f.boolean(args[0]) }},
	"not":     {booleanKind, 1, 1, false, func(f focus, args []expression) any { return !f.boolean(args[0]) }},
	"true":    {booleanKind, 0, 0, false, func(focus, []expression) any { return true }},
	"false":   {booleanKind, 0, 0, false, func(focus, []expression) any { return false }},
	"lang":    {booleanKind, 1, 1, false, lang},

	"number":  {numberKind, 0, 1, false, func(f focus, args []expression) any { return f.number(args[0]) }},
	"floor":   ofNumber(math.Floor),
	"ceiling": ofNumber(math.Ceil),
	"round":   ofNumber(round),
}

func call(name string, args []expression) expression {
	fn, known := functions[name]
	switch {
	case !known:
		fail("got the function %.40s(), want one of %s", name, strings.Join(slices.Sorted(maps.Keys(functions)), ", "))
	case len(args) < fn.least:
		fail("%s() got %d arguments, want at least %d", name, len(args), fn.least)
	case len(args) > fn.most:
		fail("%s() got %d arguments, want at most %d", name, len(args), fn.most)
	case len(args) == 0:
		args = []expression{{evaluate: func(f focus) any { return []Node{f.node} }}}
	case fn.ofNodes:
		needNodes(args[0], name+"()")
	}
	return expression{kind: fn.returns, evaluate: func(f focus) any { f.spend(1); return fn.run(f, args) }}
}

func ofFirstNode(read func(Node) string) function {
	return function{stringKind, 0, 1, true, func(f focus, args []expression) any {
		if nodes := f.nodes(args[0]); len(nodes) > 0 {
			return read(nodes[0])
		}
		return ""
	}}
}

func ofString(returns kind, run func(string) any) function {
	return function{returns, 0, 1, false, func(f focus, args []expression) any { return run(f.string(args[0])) }}
}

func ofTwoStrings(returns kind, run func(a, b string) any) function {
	return function{returns, 2, 2, false, func(f focus, args []expression) any { return run(f.string(args[0]), f.string(args[1])) }}
}

func ofNumber(run func(float64) float64) function {
	return function{numberKind, 1, 1, false, func(f focus, args []expression) any { return run(f.number(args[0])) }}
}

func sum(f focus, args []expression) any {
	total := 0.0
	for _, node := range f.nodes(args[0]) {
		total += parseNumber(node.value(f.meter))
	}
	return total
}

func normalizeSpace(s string) any {
	return strings.Join(strings.FieldsFunc(s, func(c rune) bool { return strings.ContainsRune(space, c) }), " ")
}

func concat(f focus, args []expression) any {
	var all strings.Builder
	for _, arg := range args {
		all.WriteString(f.string(arg))
	}
	return all.String()
}

func substring(f focus, args []expression) any {
	first, end := round(f.number(args[1])), math.Inf(1)
	if len(args) == 3 {
		end = first + round(f.number(args[2]))
	}
	position := 0.0
	return strings.Map(func(c rune) rune {
		if position++; position >= first && position < end {
			return c
		}
		return -1
	}, f.string(args[0]))
}

func translate(f focus, args []expression) any {
	to, replacements := []rune(f.string(args[2])), map[rune]rune{}
	for i, c := range slices.Backward([]rune(f.string(args[1]))) {
		if replacements[c] = -1; i < len(to) {
			replacements[c] = to[i]
		}
	}
	return strings.Map(func(c rune) rune {
		if replacement, ok := replacements[c]; ok {
			return replacement
		}
		return c
	}, f.string(args[0]))
}

func lang(f focus, args []expression) any {
	want := strings.ToLower(f.string(args[0])) + "-"
	for n, ok := f.node, true; ok; n, ok = n.parent() {
		if element := n.Element(); element != nil {
			if f.spend(len(element.Attr)); element.SelectAttr("xml:lang") != nil {
				return strings.HasPrefix(strings.ToLower(f.spendOn(element.SelectAttrValue("xml:lang", "")))+"-", want)
			}
		}
	}
	return false
}

// round takes a half upwards, and keeps the sign of a zero.
func round(value float64) float64 {
	whole := math.Floor(value)
	if value-whole >= 0.5 {
		whole++
	}
	return math.Copysign(whole, value)
}
