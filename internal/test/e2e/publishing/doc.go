// Package publishing tests `samlark publish`, and the server's answers to discovery services.
package publishing
