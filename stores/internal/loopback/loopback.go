// Package loopback tells traffic that needs TLS from traffic that stays on this machine.
package loopback

import (
	"net"
	"net/netip"
	"strings"
)

// Is reports whether a host, without its port, is this machine.
func Is(host string) bool {
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// IsAddress is [Is] for a database's address, which may have a port, be a
// socket's path, or leave the host out to mean this machine.
func IsAddress(address string) bool {
	if host, _, err := net.SplitHostPort(address); err == nil {
		address = host
	}
	return address == "" || strings.HasPrefix(address, "/") || Is(address)
}
