package main

import "github.com/spf13/cobra"

func init() { register(serviceCommand) }

func serviceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "service",
		Short:   "Work with service definitions",
		Long:    "A service says which entityIDs it answers for, and where their metadata comes from.",
		Example: "  samlark service add wiki.xml",
	}
	cmd.AddCommand(serviceAddCommand(), serviceListCommand())
	return cmd
}
