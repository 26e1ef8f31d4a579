package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/publish"
	"github.com/samlark/samlark/internal/review/lint"
)

func init() { register(publishCommand) }

type publishFlags struct {
	publish.Options
	service            string
	rules              []string
	force, all, asJSON bool
}

func publishCommand() *cobra.Command {
	var f publishFlags
	cmd := &cobra.Command{
		Use:   "publish DIR",
		Short: "Write what the services resolve as signed files",
		Long: "Writes DIR/metadata.xml, a signed aggregate of all that the services list. An entity that fails\n" +
			"the schema or a script's lintEntity is left out and named. If a source fails with no last good\n" +
			"copy, or more goes than changes.holdShrink allows, the exit code is 1 and DIR stays as it was.",
		Example: "  samlark publish public --name https://fed.example.org/metadata.xml --entities --discovery\n" +
			"  samlark publish export --service Members --rules weak-key,http-endpoint --strict",
		Args: cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	flags.StringVar(&f.service, "service", "", "publish only this service, by `ID_OR_NAME`")
	flags.StringVar(&f.Name, "name", "", "the aggregate's `NAME` (default the one that it has)")
	flags.StringVar(&f.Publisher, "publisher", "", "the publisher's `URI` in its PublicationInfo (default the one that it has, or the name)")
	flags.BoolVar(&f.Entities, "entities", false, "also write a signed file for each entity, to be served as MDQ")
	flags.BoolVar(&f.Discovery, "discovery", false, "also write discovery.json, for Shibboleth's embedded discovery service")
	flags.StringSliceVar(&f.rules, "rules", nil, "also leave out the entities that break these built-in `RULES` of lint")
	flags.BoolVar(&f.Strict, "strict", false, "fail if any entity would be left out")
	flags.BoolVar(&f.force, "force", false, "publish however many entities go")
	flags.BoolVar(&f.all, "all", false, fmt.Sprintf("name every entity, not the first %d of each kind", shownOfAKind))
	flags.BoolVar(&f.asJSON, "json", false, "report as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var choices []string
		for _, rule := range lint.EntityRules {
			choices = append(choices, rule.Name)
		}
		if err := checkChoices("rule", f.rules, choices); err != nil {
			return err
		}
		report, err := f.run(cmd, args[0])
		if report != nil && f.asJSON {
			err = cmp.Or(err, printJSON(cmd.OutOrStdout(), report))
		} else if report != nil {
			printEdition(cmd.OutOrStdout(), cmd.ErrOrStderr(), report, f.all, err == nil)
		}
		switch {
		case errors.Is(err, publish.ErrShrunk):
			return fmt.Errorf("nothing was published: %w; if that is meant, add --force", err)
		case errors.Is(err, publish.ErrLeftOut):
			return fmt.Errorf("nothing was published: %w, and --strict allows none", err)
		case errors.Is(err, metadata.ErrNoEntities):
			return fmt.Errorf("nothing was published: %w", err)
		case err != nil:
			return fmt.Errorf("cannot publish: %w", err)
		}
		return nil
	}
	return cmd
}

func (f *publishFlags) run(cmd *cobra.Command, dir string) (*publish.Report, error) {
	cfg, err := loadConfig(cmd)
	if err != nil {
		return nil, err
	}
	// A run makes much garbage and keeps little, so a few more megabytes halve the collector's work.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(200)
	}
	// The lock comes first, so that of two runs the later one reads the later scripts and sources.
	folder, err := publish.Open(cmd.Context(), dir, func() {
		fmt.Fprintf(cmd.ErrOrStderr(), "Waiting for another run, which is publishing to %s.\n", oneLine(dir))
	})
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	a, err := openApp(cfg, app.Options{Publishing: true})
	if err != nil {
		return nil, err
	}
	defer a.Close()

	opts := f.Options
	if opts.Only, err = a.Engine.Service(f.service); err != nil {
		return nil, err
	}
	if opts.Signer, opts.Certificate, err = a.MDQSigner(); err != nil {
		return nil, err
	}
	scripts, err := lint.FindScripts(a.Engine)
	if err != nil {
		return nil, err
	}
	if scripts != nil || len(f.rules) > 0 {
		opts.Rules = lint.Gate{Scripts: scripts, Builtin: f.rules, Now: time.Now()}.Check
	}
	if !f.force {
		opts.MaxShrink = float64(cfg.Changes.HoldShrink)
	}
	opts.SignUnverified, opts.Validity, opts.CacheDuration = cfg.MDQ.SignUnverified, cfg.MDQ.Validity, cfg.MDQ.CacheDuration
	opts.NotesDir = filepath.Join(cfg.Data, "cache", "published")
	steps := &stepDisplay{out: os.Stderr, terminal: term.IsTerminal(int(os.Stderr.Fd()))}
	defer steps.end()
	steps.begin()
	opts.Progress = steps.show
	var report *publish.Report
	err = a.Publish(cmd.Context(), opts.Only == nil, func() (err error) {
		report, err = publish.Run(cmd.Context(), a.Engine, folder, opts)
		return err
	})
	return report, err
}

// logSpacing is how often progress is told where nobody may be watching, so that a quick run says nothing.
const logSpacing = 10 * time.Second

// A stepDisplay counts the entities on one line of a terminal, or on a line now and then in a log.
type stepDisplay struct {
	out      io.Writer
	terminal bool
	shownAt  time.Time
}

func (s *stepDisplay) begin() {
	if s.shownAt = time.Now(); s.terminal {
		fmt.Fprintln(s.out, "Loading the sources.")
	}
}

func (s *stepDisplay) show(done, total int) {
	switch since := time.Since(s.shownAt); {
	case s.terminal && since > progressSpacing:
		fmt.Fprintf(s.out, "\r\x1b[KWriting entity %d of %d.", done, total)
	case since > logSpacing:
		fmt.Fprintf(s.out, "Writing entity %d of %d.\n", done, total)
	default:
		return
	}
	s.shownAt = time.Now()
}

func (s *stepDisplay) end() {
	if s.terminal {
		fmt.Fprint(s.out, "\r\x1b[K")
	}
}

func printEdition(out, warnings io.Writer, r *publish.Report, all, published bool) {
	for _, warning := range r.Warnings {
		fmt.Fprintln(warnings, "warning:", clipped(warning))
	}
	section := func(title string, lines []string) {
		if len(lines) == 0 {
			return
		}
		fmt.Fprintf(out, "%s (%d):\n", title, len(lines))
		shown := firstFew(lines, all)
		for _, line := range shown {
			fmt.Fprintln(out, " ", clipped(line))
		}
		if more := len(lines) - len(shown); more > 0 {
			fmt.Fprintf(out, "  ... and %d more: add --all\n", more)
		}
	}
	if r.Previous > 0 {
		section("Came", r.Came)
	}
	section("Went", r.Went)
	section("Changed", r.Changed)
	section("Dropped by a transform", r.Dropped)
	section("Published with a remark", remarkLines(r.Remarks))
	section("Left out", remarkLines(r.LeftOut))
	if r.Filtered > 0 {
		fmt.Fprintf(out, "The services' filters keep out %s.\n", counted(r.Filtered, "entity"))
	}
	if !published {
		return
	}
	fmt.Fprintf(out, "Published %s as %s, valid until %s: %d came, %d went, %d changed, %d left out.\n",
		counted(r.Entities, "entity"), oneLine(r.Name), r.ValidUntil.UTC().Format(time.RFC3339), len(r.Came), len(r.Went), len(r.Changed), len(r.LeftOut))
	if r.FilesWritten+r.FilesKept > 0 {
		fmt.Fprintf(out, "Wrote %s, and kept %d.\n", counted(r.FilesWritten, "entity file"), r.FilesKept)
	}
}

func remarkLines(remarks []publish.Remark) (lines []string) {
	for _, remark := range remarks {
		if remark.EntityID == "" {
			lines = append(lines, remark.Message)
		} else {
			lines = append(lines, remark.EntityID+": "+remark.Message)
		}
	}
	return lines
}
