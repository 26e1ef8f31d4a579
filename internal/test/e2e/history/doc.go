// Package history tests health, versions, holds, rollbacks and usage on the real binary.
package history
