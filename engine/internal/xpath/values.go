package xpath

import (
	"math"
	"strconv"
	"strings"
)

func (f focus) nodes(e expression) []Node   { return e.evaluate(f).([]Node) }
func (f focus) string(e expression) string  { return f.asString(e.evaluate(f)) }
func (f focus) number(e expression) float64 { return f.asNumber(e.evaluate(f)) }
func (f focus) boolean(e expression) bool   { return asBoolean(e.evaluate(f)) }

func asBoolean(value any) bool {
	switch value := value.(type) {
	case []Node:
		return len(value) > 0
	case string:
		return value != ""
	case float64:
		return value != 0 && !math.IsNaN(value)
	}
	return value.(bool)
}

func (m *meter) asString(value any) string {
	switch value := value.(type) {
	case []Node:
		if len(value) == 0 {
			return ""
		}
		return value[0].value(m)
	case bool:
		return strconv.FormatBool(value)
	case float64:
		return formatNumber(value)
	}
	return m.spendOn(value.(string))
}

func (m *meter) asNumber(value any) float64 {
	switch value := value.(type) {
	case float64:
		return value
	case bool:
		if value {
			return 1
		}
		return 0
	}
	return parseNumber(m.asString(value))
}

func parseNumber(text string) float64 {
	text = strings.Trim(text, space)
	if digits := strings.TrimPrefix(text, "-"); digits == "" || numberLength(digits) != len(digits) {
		return math.NaN()
	}
	// Too many digits give an infinity beside the error.
	value, _ := strconv.ParseFloat(text, 64)
	return value
}

func formatNumber(value float64) string {
	switch {
	case math.IsInf(value, 1):
		return "Infinity"
	case math.IsInf(value, -1):
		return "-Infinity"
	case value == 0:
		return "0"
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

var arithmetic = map[string]func(a, b float64) float64{
	"+":   func(a, b float64) float64 { return a + b },
	"-":   func(a, b float64) float64 { return a - b },
	"*":   func(a, b float64) float64 { return a * b },
	"div": func(a, b float64) float64 { return a / b },
	"mod": math.Mod,
}

var relations = map[string]func(a, b float64) bool{
	"=":  func(a, b float64) bool { return a == b },
	"!=": func(a, b float64) bool { return a != b },
	"<":  func(a, b float64) bool { return a < b },
	"<=": func(a, b float64) bool { return a <= b },
	">":  func(a, b float64) bool { return a > b },
	">=": func(a, b float64) bool { return a >= b },
}

func operation(operator string, left, right expression) expression {
	if apply := arithmetic[operator]; apply != nil {
		return expression{kind: numberKind, evaluate: func(f focus) any { f.spend(1); return apply(f.number(left), f.number(right)) }}
	}
	result := expression{kind: booleanKind}
	switch operator {
	case "or":
		result.evaluate = func(f focus) any { f.spend(1); return f.boolean(left) || f.boolean(right) }
	case "and":
		result.evaluate = func(f focus) any { f.spend(1); return f.boolean(left) && f.boolean(right) }
	default:
		result.evaluate = comparison(operator, left, right)
	}
	return result
}

// comparison holds if it does for any value of the left side and any of the right.
func comparison(operator string, left, right expression) func(focus) any {
	relation, equality := relations[operator], operator == "=" || operator == "!="
	either := func(k kind) bool { return left.kind == k || right.kind == k }
	holds := func(m *meter, a, b any) bool { return relation(m.asNumber(a), m.asNumber(b)) }
	switch {
	case equality && either(booleanKind):
		holds = func(_ *meter, a, b any) bool { return (asBoolean(a) == asBoolean(b)) == (operator == "=") }
	case equality && !either(numberKind):
		holds = func(m *meter, a, b any) bool { return (m.spendOn(a.(string)) == b) == (operator == "=") }
	}
	return func(f focus) any {
		lefts, rights := f.operands(left, right, equality), f.operands(right, left, equality)
		for _, a := range lefts {
			for _, b := range rights {
				if f.spend(1); holds(f.meter, a, b) {
					return true
				}
			}
		}
		return false
	}
}

// operands returns the values that one side of a comparison stands for.
func (f focus) operands(side, other expression, equality bool) []any {
	switch {
	case side.kind != nodeSet:
		return []any{side.evaluate(f)}
	case other.kind == booleanKind:
		return []any{f.boolean(side)}
	}
	trimmed := equality && other.literal != nil && strings.Trim(*other.literal, space) == *other.literal
	nodes := f.nodes(side)
	values := make([]any, len(nodes))
	for i, node := range nodes {
		if trimmed && node.isElement() {
			values[i] = node.ownText(f.meter)
		} else {
			values[i] = node.value(f.meter)
		}
	}
	return values
}
