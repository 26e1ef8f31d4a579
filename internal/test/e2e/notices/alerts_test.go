package notices

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/testkit"
)

func alertRules() string { return filepath.Join(testkit.Root(), "packaging", "alerts.yaml") }

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.Command(testkit.Tool(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, output)
	}
}

func TestTheAlertRules(t *testing.T) {
	t.Parallel()
	testkit.DependOn(t, filepath.Dir(alertRules()))
	promtool(t, "", "check", "rules", "--lint-fatal", alertRules())
	promtool(t, "", "test", "rules", filepath.Join("testdata", "alerts_test.yaml"))
}
