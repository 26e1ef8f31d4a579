// Package notices tests webhooks, mail, onEvent and the alert rules on the real binary.
package notices
