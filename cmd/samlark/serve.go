package main

import (
	"cmp"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/config"
)

func init() { register(serveCommand) }

func serveCommand() *cobra.Command {
	var listen string
	cmd := &cobra.Command{
		Use:     "serve",
		Short:   "Run the server",
		Long:    "Serves MDQ, the identity provider's metadata, CAS's cache endpoint, the admin API and the console.\nSIGHUP reloads the config.",
		Example: "  samlark serve\n  samlark serve --config /etc/samlark/samlark.yaml --listen 0.0.0.0:8480",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().StringVar(&listen, "listen", "", "listen on `ADDR` in place of the config's")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// One signal is kept, so that an edit during a reload is not missed.
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		file, _ := cmd.Flags().GetString("config")
		return app.Serve(cmd.Context(), app.ServeOptions{
			Reloads: hangups,
			LoadConfig: func() (*config.Config, error) {
				cfg, err := config.Load(file)
				if err == nil {
					// A config that goes missing later must not turn into the defaults.
					file, cfg.Listen = cfg.File, cmp.Or(listen, cfg.Listen)
				}
				return cfg, err
			},
			Open: func(cfg *config.Config) (*app.App, error) {
				return openApp(cfg, app.Options{Logger: newLogger(cfg.Log, true), DeferRegistries: true})
			},
			Started: func(a *app.App, public, admin string) {
				a.Log.Info("listening", "url", public, "admin", admin, "services", len(a.Engine.Registry().Services()))
				if a.Config.Log.Format != "json" {
					suggestRequest(cmd.ErrOrStderr(), a, public, admin)
				}
			},
		})
	}
	return cmd
}

// suggestRequest prints a request that works as it stands.
func suggestRequest(out io.Writer, a *app.App, public, admin string) {
	services, path := a.Engine.Registry().Services(), "/entities"
	if i := slices.IndexFunc(services, func(s *registry.Service) bool { return s.Pinned != "" }); i >= 0 {
		path += "/" + strings.ReplaceAll(url.QueryEscape(services[i].Pinned), "+", "%20")
	}
	if a.Config.MDQ.Token != "" || len(services) == 0 {
		path = "/readyz"
	}
	fmt.Fprintf(out, "\nTry:      curl %s%s\nConsole:  %s/console (any user name; the password is in %s)\n\n",
		public, path, admin, cmp.Or(a.AdminTokenFile(), "admin.token in the config"))
}
