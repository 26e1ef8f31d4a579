package idp

import (
	"bytes"
	blockmode "crypto/cipher"
	"crypto/des"
	"crypto/md5"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	jasyptPrefix     = "{cas-cipher}"
	jasyptIterations = 1000
	jasyptSaltSize   = 8
)

var errJasypt = errors.New("idp.crypto.casPassword does not open this {cas-cipher} value; " +
	"only PBEWithMD5AndTripleDES with 1000 iterations is read, so decrypt any other with CAS's shell")

// openJasypt decrypts a value that CAS's shell encrypted under the configuration
// password, and returns any other as it is. The scheme is weak and never written.
func openJasypt(value string, password Secret) (string, error) {
	encoded, ok := strings.CutPrefix(strings.TrimSpace(value), jasyptPrefix)
	if !ok {
		return value, nil
	}
	if password == "" {
		return "", errors.New("it is a {cas-cipher} value, and idp.crypto.casPassword is not set")
	}
	message, ok := decodeBase64(encoded)
	if !ok || len(message) <= jasyptSaltSize || len(message)%des.BlockSize != 0 {
		return "", errJasypt
	}
	salt, text := message[:jasyptSaltSize], message[jasyptSaltSize:]
	var derived []byte
	for half := range slices.Chunk(salt, jasyptSaltSize/2) {
		for range jasyptIterations {
			sum := md5.Sum(slices.Concat(half, []byte(password)))
			half = sum[:]
		}
		derived = append(derived, half...)
	}
	block, err := des.NewTripleDESCipher(derived[:24])
	if err != nil {
		return "", err
	}
	blockmode.NewCBCDecrypter(block, derived[24:]).CryptBlocks(text, text)
	padding := int(text[len(text)-1])
	plain, padded := bytes.CutSuffix(text, bytes.Repeat([]byte{byte(padding)}, padding))
	if padding < 1 || padding > des.BlockSize || !padded || !utf8.Valid(plain) {
		return "", errJasypt
	}
	return string(plain), nil
}
