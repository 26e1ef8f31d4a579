package domain

import (
	"context"
	"os"
	"os/user"
)

type actorKey struct{}

// WithActor names who makes a change.
func WithActor(ctx context.Context, who string) context.Context {
	return context.WithValue(ctx, actorKey{}, who)
}

// Actor returns who makes a change: by default, the user who runs this process.
func Actor(ctx context.Context) string {
	if who, ok := ctx.Value(actorKey{}).(string); ok {
		return who
	}
	name := os.Getenv("USER")
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	if name == "" {
		return "the command line"
	}
	return name + " (command line)"
}
