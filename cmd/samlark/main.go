// Command samlark finds, verifies, caches and serves SAML 2.0 metadata.
//
// Each command has a file, which registers it. A command reads its flags, opens the
// config (open.go), leaves the work to a package under internal, and prints the result
// (output.go).
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/script"
)

const (
	exitFailure  = 1
	exitUsage    = 2
	exitNotFound = 3
)

// commands holds what each command's file registers.
var commands []func() *cobra.Command

func register(command func() *cobra.Command) { commands = append(commands, command) }

func main() {
	script.RunWorker()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx))
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "samlark",
		Short: "Find, verify, cache and serve SAML 2.0 metadata",
		Long: "samlark finds service providers' metadata, proves it authentic, caches it and serves it,\n" +
			"and keeps an identity provider's own metadata and keys.\n\n" +
			"Exit codes: 0 success, 1 failure, 2 wrong usage, 3 not found.",
		Example:       "  samlark init\n  samlark resolve https://sp.example.org/shibboleth --explain\n  samlark serve",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().String("config", "", "the config `FILE` (default samlark.yaml, if there is one)")
	for _, command := range commands {
		root.AddCommand(command())
	}
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Example = "  source <(samlark completion bash)"
		for _, shell := range completion.Commands() {
			shell.Example = "  samlark completion " + shell.Name() + " > samlark-completion"
		}
	}
	return root
}

func run(ctx context.Context) int {
	root := newRoot()
	root.SetOut(screen{file: os.Stdout})
	root.SetErr(screen{file: os.Stderr})
	// All that fails before a command starts is a matter of usage.
	started := false
	var prepare func(*cobra.Command)
	prepare = func(command *cobra.Command) {
		if inner := command.RunE; inner != nil {
			command.RunE = func(cmd *cobra.Command, args []string) error { started = true; return inner(cmd, args) }
		} else if command.HasParent() && command.HasSubCommands() {
			command.RunE = needsSubcommand
		}
		for _, child := range command.Commands() {
			prepare(child)
		}
	}
	prepare(root)

	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	code := exitFailure
	var stated *exitError
	switch {
	case errors.As(err, &stated):
		code = stated.code
	case !started:
		code = exitUsage
	case errors.Is(err, engine.ErrNotFound):
		code = exitNotFound
	}
	if !errors.Is(err, errReported) {
		fmt.Fprintln(root.ErrOrStderr(), "samlark:", err)
	}
	if code == exitUsage {
		fmt.Fprintf(root.ErrOrStderr(), "Run '%s --help' for usage.\n", command.CommandPath())
	}
	return code
}

func needsSubcommand(cmd *cobra.Command, args []string) error {
	var names []string
	for _, child := range cmd.Commands() {
		names = append(names, child.Name())
	}
	if len(args) > 0 {
		return fmt.Errorf("unknown command %q: %s has %s", args[0], cmd.Name(), strings.Join(names, ", "))
	}
	return fmt.Errorf("%s needs one of %s", cmd.Name(), strings.Join(names, ", "))
}

// errReported fails a command whose report has already said why.
var errReported = errors.New("see the report")

type exitError struct {
	error
	code int
}

func (e *exitError) Unwrap() error { return e.error }

func usageError(format string, args ...any) error {
	return &exitError{fmt.Errorf(format, args...), exitUsage}
}

func notFoundError(err error) error { return &exitError{err, exitNotFound} }
