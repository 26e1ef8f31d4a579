//go:build !linux && !darwin

package main

import "log"

func main() { log.Fatal("samlark-pkcs11 works only on Linux and macOS") }
