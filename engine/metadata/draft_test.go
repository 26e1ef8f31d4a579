package metadata_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/test/testkit"
)

// Each draft takes over the memory of the one before.
func requireSameAsTree(t *testing.T, xml []byte) {
	t.Helper()
	root, treeErr := metadata.ReadTree(xml)
	draft, err := metadata.OpenDraft(xml)
	if (err == nil) != (treeErr == nil) {
		t.Fatalf("got %v, but ReadTree gave %v", err, treeErr)
	}
	if err != nil {
		return
	}
	defer draft.Release()
	got, want := metadata.AppendTree(nil, draft.Root), ok(metadata.WriteTree(root))(t)
	if !bytes.Equal(got, want) {
		t.Errorf("got %.500s\nwant %.500s", got, want)
	}
	if ok(metadata.DigestOfEdited(got))(t) != metadata.ContentDigest(xml) {
		t.Errorf("the digest changed for %.200s", xml)
	}
}

func TestADraftIsATree(t *testing.T) {
	long := strings.Repeat("x", 200)
	for _, xml := range []string{
		`<a xmlns="urn:a" xmlns:b="urn:b" b:c="&quot;'&lt;>&#9;&#10;&#13;é">one<!-- c --><![CDATA[<two>]]><b:d/><?q?><?r s?>&#13;</a>`,
		"<a><b>" + long + "&amp;</b><b>" + long + "&lt;</b><b>" + long + "></b><b>" + long + "&#13;</b>" + strings.Repeat(`<c d="e">f</c>`, 500) + "</a>",
		`<a><b></a>`, `<a/>`,
	} {
		requireSameAsTree(t, []byte(xml))
	}
}

func TestDraftsOfRealEntities(t *testing.T) {
	for _, file := range ok(filepath.Glob(testkit.Shared(t, "corpus", "entities", "*.xml")))(t) {
		requireSameAsTree(t, ok(os.ReadFile(file))(t))
	}
}
