// Package domain has the values that the commands, the server and the cluster
// hand to each other, so that none of them needs the routes for that.
package domain

import (
	"errors"

	"github.com/samlark/samlark/engine"
)

// ErrPending marks a change that could not be sent to the other nodes, and is kept until it can.
var ErrPending = errors.New("the other nodes have not been told yet")

// A Change is something that cached answers do not know of yet.
type Change struct {
	engine.Invalidation
	// Document names the one that was put into Store, or removed from it.
	Document string `json:"document,omitempty"`
	// IdP means the identity provider's own artifacts, and no service's metadata.
	IdP bool `json:"idp,omitempty"`
	// Services means that the services folder is to be read again, and nothing else.
	Services bool `json:"services,omitempty"`
	// History means that a server is to catch up with the history, and nothing else.
	History bool `json:"history,omitempty"`
}

// ClusterStatus is a node's view of its cluster.
type ClusterStatus struct {
	Connected bool `json:"connected"`
	// Nodes counts those heard lately, and this one.
	Nodes int `json:"nodes"`
	// Pending counts the changes that wait to be sent.
	Pending       int    `json:"pending"`
	Sent          uint64 `json:"sent"`
	Received      uint64 `json:"received"`
	Rejected      uint64 `json:"rejected"`
	Revalidations uint64 `json:"revalidations"`

	Problems []ClusterProblem `json:"-"`
}

// A ClusterProblem is listed among the status's other problems.
type ClusterProblem struct{ Message, Fix string }
