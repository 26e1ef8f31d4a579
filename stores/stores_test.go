package stores_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
)

func TestEncodeValueLike(t *testing.T) {
	for _, c := range []struct{ stored, document, want string }{
		{"<old/>", "<é/>", "<é/>"},
		{"PG9sZC8+", "<a/>", "PGEvPg=="},
		{"<old/>", "<\xe9/>", "POkvPg=="},
		{"", "<\x00", "PAA="},
	} {
		if got := stores.EncodeValueLike(c.stored, []byte(c.document)); got != c.want {
			t.Errorf("EncodeValueLike(%q, %q) = %q, want %q", c.stored, c.document, got, c.want)
		}
	}
}

func TestEntityID(t *testing.T) {
	for value, want := range map[string]string{
		`<?xml version="1.0" encoding="ISO-8859-1"?><md:EntityDescriptor entityID="a&amp;b"/>`: "a&b",
		`<EntitiesDescriptor><EntityDescriptor entityID="inner"/></EntitiesDescriptor>`:        "",
		`not XML`: "",
	} {
		if got := (stores.Document{Value: []byte(value)}).EntityID(); got != want {
			t.Errorf("the entityID of %s is %q, want %q", value, got, want)
		}
	}
}

func TestParseOwners(t *testing.T) {
	negative := idp.Owner{Name: "App", ID: -3}
	got := stores.ParseOwners([]string{"", "CAS", "My App-2-7", "App--3", "cas", "App-07", "App-+7", "-7", "App-"}, []idp.Owner{negative})
	if want := []idp.Owner{{}, {Name: "My App-2", ID: 7}, negative}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestFailure(t *testing.T) {
	err := stores.Failure("main", fmt.Errorf("hunter2 at db://u:other@host: %w", stores.ErrNotFound), "hunter2")
	if text := err.Error(); !strings.HasPrefix(text, "store main: ") || strings.Contains(text, "hunter2") || strings.Contains(text, "other") {
		t.Errorf("got %q", text)
	}
	if !errors.Is(err, stores.ErrNotFound) {
		t.Error("the cause is lost")
	}
}
