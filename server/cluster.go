package server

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
