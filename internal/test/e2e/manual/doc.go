// Package manual tests the examples and links of the README and the docs, and follows the tutorial.
package manual
