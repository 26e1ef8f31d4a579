// Package loopback tells traffic that needs TLS from traffic that stays on this machine.
package loopback

import (
	"net/netip"
	"strings"
)

// Is reports whether a host, without its port, is this machine.
func Is(host string) bool {
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}
