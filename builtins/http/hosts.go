package http

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"github.com/samlark/samlark/engine/script"
)

// oddAddress matches 2130706433, 0x7f.1 and the like, which a proxy or the C
// library would read as an address that was never checked.
var oddAddress = regexp.MustCompile(`(^|\.)(\d+|0x[0-9a-f]*)$`)

// checkHost judges a URL by its text. What a name resolves to is judged by
// [checkAddress] when it is dialled.
func checkHost(grants script.Grants, address *url.URL) error {
	host, port := hostOf(address), portOf(address)
	if ip, err := netip.ParseAddr(host); err == nil {
		if err := checkAddress(grants.Hosts, ip, port); err != nil {
			return err
		}
	} else if oddAddress.MatchString(host) {
		return fmt.Errorf("host %q is neither a name nor an address in the usual notation", host)
	}
	if grants.Unlisted || listed(grants.Hosts, host, port) {
		return nil
	}
	if address.Port() != "" {
		host = net.JoinHostPort(host, port)
	}
	return fmt.Errorf("host %q is not allowed: add it to sandbox.hosts", host)
}

// checkAddress refuses a link-local address that is not itself listed. Listing
// a name that leads there is not enough: whoever runs its DNS could aim it.
func checkAddress(hosts []string, ip netip.Addr, port string) error {
	if !isLinkLocal(ip) || listed(hosts, normalHost(ip.String()), port) {
		return nil
	}
	return fmt.Errorf("%s is a link-local address, where clouds keep credentials: to allow it, add the address to sandbox.hosts", ip.Unmap())
}

var (
	nat64 = netip.MustParsePrefix("64:ff9b::/96")
	// These do the job of a link-local address in AWS, Google's cloud and Alibaba's.
	instanceMetadata = []netip.Addr{
		netip.MustParseAddr("fd00:ec2::254"), netip.MustParseAddr("fd20:ce::254"), netip.MustParseAddr("100.100.100.200"),
	}
)

func isLinkLocal(ip netip.Addr) bool {
	ip = ip.WithZone("").Unmap()
	if nat64.Contains(ip) {
		ip = netip.AddrFrom4([4]byte(ip.AsSlice()[12:]))
	}
	return ip.IsLinkLocalUnicast() || ip.IsLinkLocalMulticast() || slices.Contains(instanceMetadata, ip)
}

// listedLinkLocal returns the grants that open link-local addresses, joined by spaces.
func listedLinkLocal(hosts []string) string {
	var found []string
	for _, grant := range hosts {
		host, _ := splitGrant(grant)
		if ip, err := netip.ParseAddr(host); err == nil && isLinkLocal(ip) {
			found = append(found, grant)
		}
	}
	slices.Sort(found)
	return strings.Join(found, " ")
}

func listed(hosts []string, host, port string) bool {
	_, err := netip.ParseAddr(host)
	isName := err != nil
	return slices.ContainsFunc(hosts, func(grant string) bool {
		grantedHost, grantedPort := splitGrant(grant)
		if grantedPort != "" && grantedPort != port {
			return false
		}
		if suffix, ok := strings.CutPrefix(grantedHost, "*."); ok {
			return isName && strings.HasSuffix(host, "."+normalHost(suffix))
		}
		return normalHost(grantedHost) == host
	})
}

func splitGrant(grant string) (host, port string) {
	if host, port, err := net.SplitHostPort(grant); err == nil {
		return host, port
	}
	return strings.Trim(grant, "[]"), ""
}

func hostOf(address *url.URL) string { return normalHost(address.Hostname()) }

// normalHost spells a host as it will be dialled.
func normalHost(host string) string {
	if ascii, err := idna.Lookup.ToASCII(host); err == nil {
		host = ascii
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.WithZone("").Unmap().String()
	}
	return host
}

func portOf(address *url.URL) string {
	switch {
	case address.Port() != "":
		return address.Port()
	case address.Scheme == "https":
		return "443"
	default:
		return "80"
	}
}

func isLoopback(address *url.URL) bool {
	ip, err := netip.ParseAddr(hostOf(address))
	return err == nil && ip.IsLoopback() || hostOf(address) == "localhost"
}
