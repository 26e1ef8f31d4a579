package survey

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"math"
	"regexp"
	"strconv"
	"time"
)

// CSV returns every expiry that a query finds, for a spreadsheet. It takes as long as reading the certificates does.
func (x *Expiries) CSV(ctx context.Context, q ExpiryQuery) ([]byte, error) {
	q.Offset, q.Limit = 0, math.MaxInt
	timeline, err := x.Timeline(ctx, q)
	for err == nil && timeline.Pending > 0 {
		if err = ctx.Err(); err == nil {
			timeline, err = x.Timeline(ctx, q)
		}
	}
	if err != nil {
		return nil, err
	}
	if timeline.Incomplete || timeline.Unreadable > 0 {
		return nil, errors.New("not every entity could be read, and a table cannot say which it lacks: try again")
	}
	// Without the byte-order mark, Excel takes UTF-8 for the system's own encoding.
	table := bytes.NewBufferString("\ufeff")
	out := csv.NewWriter(table)
	out.UseCRLF = true
	rows := [][]string{{"expires (UTC)", "kind", "name", "entityID", "contact", "use", "subject", "has successor", "service", "location"}}
	for _, e := range timeline.Items {
		row := []string{e.At.UTC().Format(time.DateTime), e.Kind, e.DisplayName, e.EntityID, e.Contact, e.Use, e.Subject, strconv.FormatBool(e.Replaced), e.Service, e.Location}
		for i := range row {
			row[i] = inert(row[i])
		}
		rows = append(rows, row)
	}
	err = out.WriteAll(rows)
	return table.Bytes(), err
}

var (
	unprintable = regexp.MustCompile(`[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]`)
	// A spreadsheet that splits at semicolons starts a cell after each, whatever the quotes say.
	formulaStart = regexp.MustCompile(`(^|;)([\pZ"]*[=+\-@＝＋－＠])`)
)

// inert keeps a spreadsheet from taking a stranger's text for a formula.
func inert(text string) string {
	return formulaStart.ReplaceAllString(unprintable.ReplaceAllString(text, " "), "$1'$2")
}
