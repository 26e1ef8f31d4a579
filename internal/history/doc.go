// Package history keeps what cannot be rebuilt from the sources: each entity's
// versions, the changes that are held, rollbacks, usage and unsent events.
//
// A [Keeper] is the engine's steward. It works in two directions. In a server's
// background it compares each census with the latest versions, and records what
// differs (record.go). On the path of a lookup it says whether an earlier version
// is to be served, because of a rollback (rollback.go), a script's review
// (review.go) or a source that has shrunk (shrink.go).
//
// The [DB] is the truth, and a cluster's nodes share it. Each write moves its
// revision, by which every node learns what to read again (follow.go). Lookups
// use only what the node has in memory, so they go on while the database is down.
package history
