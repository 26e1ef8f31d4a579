package std

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

var textParam = vm.Param{Name: "text", Type: "string"}

var base64Module = &vm.Object{Name: "base64", Doc: "Converts text to and from base64.", Funcs: []*vm.Func{
	{
		Name: "encode", Doc: "Encodes text, as UTF-8, with the standard alphabet and padding.",
		Params: []vm.Param{textParam}, Returns: "string",
		Local: pure(func(given args) (any, error) {
			return base64.StdEncoding.EncodeToString([]byte(text(given, "text"))), nil
		}),
	},
	{
		Name: "decode", Doc: "Decodes either alphabet, ignoring white space and padding. The result must be UTF-8 text.",
		Params: []vm.Param{textParam}, Returns: "string", Local: pure(decodeBase64),
	},
}}

var toStandardAlphabet = strings.NewReplacer("-", "+", "_", "/", " ", "", "\t", "", "\r", "", "\n", "")

func decodeBase64(given args) (any, error) {
	decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(toStandardAlphabet.Replace(text(given, "text")), "="))
	if err != nil {
		return nil, errors.New("the text is not base64")
	}
	if !utf8.Valid(decoded) {
		return nil, errors.New("the result is not UTF-8 text; certificates can be passed on as base64")
	}
	return string(decoded), nil
}

var hashModule = &vm.Object{Name: "hash", Doc: "Hashes text.", Funcs: []*vm.Func{
	hashFunc("sha1", "SHA-1", sha1.New), hashFunc("sha256", "SHA-256", sha256.New), hashFunc("sha512", "SHA-512", sha512.New),
}}

func hashFunc(name, algorithm string, start func() hash.Hash) *vm.Func {
	return &vm.Func{
		Name: name, Doc: "Returns the " + algorithm + " of UTF-8 text, in lower-case hex.",
		Params: []vm.Param{textParam}, Returns: "string",
		Local: pure(func(given args) (any, error) {
			sum := start()
			_, _ = io.WriteString(sum, text(given, "text"))
			return hex.EncodeToString(sum.Sum(nil)), nil
		}),
	}
}
