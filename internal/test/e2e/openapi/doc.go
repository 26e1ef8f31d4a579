// Package openapi holds the served OpenAPI description against the real binary's replies.
package openapi
