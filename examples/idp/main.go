// Command idp is a small SAML identity provider on crewjam/saml, which takes
// its partners and its keys from samlark. Its one user is demo.
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"time"

	"github.com/samlark/samlark"
)

func main() {
	samlark.RunWorker()
	config := flag.String("config", "samlark.yaml", "samlark's config `file`")
	listen := flag.String("listen", "127.0.0.1:8490", "the `address` that idp.baseUrl leads to")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := run(ctx, *config, *listen, os.Getenv("DEMO_PASSWORD")); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, config, listen, password string) error {
	if password == "" {
		return errors.New("set DEMO_PASSWORD to the password of the user demo")
	}
	lark, err := samlark.Open(ctx, config, samlark.WithLogger(slog.Default()), samlark.WithPreload(), samlark.WithSandbox())
	if err != nil {
		return err
	}
	defer lark.Close()
	if _, err := lark.Credentials(ctx, ""); err != nil {
		return err
	}

	server := &http.Server{Addr: listen, Handler: newHandler(lark, password), ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	slog.Info("serving", "metadata", "http://"+listen+"/idp/metadata")
	if err := server.ListenAndServe(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
