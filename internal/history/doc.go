// Package history keeps what cannot be rebuilt from the sources: each entity's
// versions, the changes that are held, rollbacks, usage and unsent events.
package history
