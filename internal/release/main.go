// Command release builds the archives of samlark, and their checksums. Run it from the module's folder.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const allTargets = "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64,windows/arm64"

func main() {
	out := flag.String("out", "dist", "the folder to write to")
	version := flag.String("version", git("dev", "describe", "--tags", "--always", "--dirty"), "what samlark version is to print")
	targets := flag.String("targets", allTargets, "systems and architectures")
	flag.Parse()
	log.SetFlags(0)
	if err := release(*out, *version, strings.Split(*targets, ",")); err != nil {
		log.Fatal(err)
	}
}

func git(otherwise string, args ...string) string {
	output, err := exec.Command("git", args...).Output()
	if err != nil {
		return otherwise
	}
	return strings.TrimSpace(string(output))
}

type member struct {
	name    string
	mode    fs.FileMode
	content []byte
}

func release(out, version string, targets []string) error {
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	// The commit's time keeps the archives the same from build to build.
	seconds, _ := strconv.ParseInt(git("0", "log", "-1", "--format=%ct"), 10, 64)
	modified := time.Unix(seconds, 0).UTC()
	common, err := read("LICENSE", "README.md", "docs", "packaging")
	if err != nil {
		return err
	}

	var sums bytes.Buffer
	for _, target := range targets {
		system, arch, _ := strings.Cut(target, "/")
		pack, ending, programs := writeTar, "tar.gz", []string{"samlark", "samlark-pkcs11"}
		if system == "windows" {
			pack, ending, programs = writeZip, "zip", []string{"samlark.exe"}
		}
		var binaries []member
		for _, program := range programs {
			binary, err := build(program, system, arch, version)
			if err != nil {
				return fmt.Errorf("%s: %w", target, err)
			}
			binaries = append(binaries, binary)
		}
		var archive bytes.Buffer
		if err := pack(&archive, append(binaries, common...), modified); err != nil {
			return err
		}
		name := fmt.Sprintf("samlark_%s_%s_%s.%s", version, system, arch, ending)
		if err := os.WriteFile(filepath.Join(out, name), archive.Bytes(), 0o644); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive.Bytes()), name)
		log.Printf("%s: %.1f MB", name, float64(archive.Len())/1e6)
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums.Bytes(), 0o644)
}

func build(program, system, arch, version string) (member, error) {
	dir, err := os.MkdirTemp("", "samlark-release-")
	if err != nil {
		return member{}, err
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, program)
	cmd := exec.Command("go", "build", "-trimpath", "-o", file,
		"-ldflags", "-s -w -X github.com/samlark/samlark/internal/base/buildinfo.version="+version, "./cmd/"+strings.TrimSuffix(program, ".exe"))
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch), os.Stderr
	if err := cmd.Run(); err != nil {
		return member{}, err
	}
	content, err := os.ReadFile(file)
	return member{program, 0o755, content}, err
}

func read(roots ...string) (members []member, err error) {
	for _, root := range roots {
		err = errors.Join(err, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			content, err := os.ReadFile(path)
			members = append(members, member{filepath.ToSlash(path), 0o644, content})
			return err
		}))
	}
	return members, err
}

func writeTar(w io.Writer, members []member, modified time.Time) error {
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	for _, m := range members {
		if err := archive.WriteHeader(&tar.Header{Name: m.name, Mode: int64(m.mode), Size: int64(len(m.content)), ModTime: modified}); err != nil {
			return err
		}
		if _, err := archive.Write(m.content); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), compressed.Close())
}

func writeZip(w io.Writer, members []member, modified time.Time) error {
	archive := zip.NewWriter(w)
	for _, m := range members {
		header := &zip.FileHeader{Name: m.name, Method: zip.Deflate, Modified: modified}
		header.SetMode(m.mode)
		file, err := archive.CreateHeader(header)
		if err == nil {
			_, err = file.Write(m.content)
		}
		if err != nil {
			return err
		}
	}
	return archive.Close()
}
