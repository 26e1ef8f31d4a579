// Package running tests, against the real binary, what running it in production takes:
// reloads, changes of keys, an HSM, backups and the Kubernetes manifests.
package running
