package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/cluster"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/server"
)

func loadConfig(cmd *cobra.Command) (*config.Config, error) {
	file, _ := cmd.Flags().GetString("config")
	return config.Load(file)
}

// withApp makes a command that works on the opened config.
func withApp(opts app.Options, work func(cmd *cobra.Command, args []string, a *app.App) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		cfg, err := loadConfig(cmd)
		if err != nil {
			return err
		}
		a, err := openApp(cfg, opts)
		if err != nil {
			return err
		}
		defer a.Close()
		return work(cmd, args, a)
	}
}

// openApp always turns the sandbox on. Unless opts has a logger, only warnings and errors are shown.
func openApp(cfg *config.Config, opts app.Options) (*app.App, error) {
	opts.Sandbox = true
	cluster.SilenceDrivers()
	if opts.Logger == nil {
		opts.Logger = newLogger(cfg.Log, false)
		opts.Progress = newProgress(os.Stderr)
	}
	return app.Open(cfg, opts)
}

// newLogger leaves a one-off command's lines without times, and without its routine news.
func newLogger(settings config.Log, serving bool) *slog.Logger {
	return newLoggerTo(os.Stderr, settings, serving)
}

func newLoggerTo(out io.Writer, settings config.Log, serving bool) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(settings.Level))
	options := &slog.HandlerOptions{Level: level}
	if !serving {
		if level == slog.LevelInfo {
			options.Level = slog.LevelWarn
		}
		options.ReplaceAttr = func(groups []string, attr slog.Attr) slog.Attr {
			if attr.Key == slog.TimeKey && len(groups) == 0 {
				return slog.Attr{}
			}
			return attr
		}
	}
	if settings.Format == "json" {
		return slog.New(redact.Handler(slog.NewJSONHandler(printableJSON{out}, options)))
	}
	return slog.New(redact.Handler(slog.NewTextHandler(out, options)))
}

// tellServer passes on the changes that a command has made, and says whether that worked.
func tellServer(cmd *cobra.Command, a *app.App, changes ...server.Change) {
	var err error
	for _, change := range changes {
		// An interrupted command has still made its change.
		err = cmp.Or(err, a.TellServer(context.WithoutCancel(cmd.Context()), change))
	}
	switch {
	case err == nil && a.Config.Cluster.URL != "":
		fmt.Fprintln(cmd.ErrOrStderr(), "The change has been sent to the cluster.")
	case errors.Is(err, server.ErrPending):
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", oneLine(err.Error()))
	case err == nil:
		fmt.Fprintln(cmd.ErrOrStderr(), "The running server has been told.")
	case errors.Is(err, app.ErrNoServer):
		fmt.Fprintln(cmd.ErrOrStderr(), "No server was told: none is running on this data folder. One that runs elsewhere sees the change at its next refresh.")
	default:
		fmt.Fprintf(cmd.ErrOrStderr(), "Could not tell the server, which sees the change at its next refresh: %v\n", err)
	}
}
