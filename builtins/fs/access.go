package fs

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/samlark/samlark/engine/script"
)

var (
	errNotGranted = errors.New("not allowed: add the folder that holds it to sandbox.files")
	errSecret     = errors.New("not allowed: no script may read the config file, the data folder or a private key")
	errChanged    = errors.New("the file changed while it was being read")
)

// idpKeyFile goes by name, since a service may keep its keys in any folder, and
// in forms that no search of the content would know.
var idpKeyFile = regexp.MustCompile(`(?i)/(idp-(signing|encryption)\.key|\.samlark/(journal\.json|asides(/.*)?))$`)

// access is what one call may read. A lazy body keeps it after the call has ended.
type access struct {
	unlisted bool
	granted  []string
	secrets  []string
}

func newAccess(call *script.Call, secrets []string) access {
	granted := slices.Clone(call.Grants.Files)
	if call.Dir != "" {
		granted = append(granted, call.Dir)
	}
	return access{unlisted: call.Grants.Unlisted, granted: granted, secrets: secrets}
}

// A target is an allowed path, free of symlinks.
type target struct {
	real string
	// root is the granted folder above it, if that is why it is allowed.
	root string
}

func (a access) judge(path string) (target, error) {
	real := realPath(path)
	if a.isSecret(real) || idpKeyFile.MatchString(filepath.ToSlash(path)) || idpKeyFile.MatchString(filepath.ToSlash(real)) {
		return target{}, errSecret
	}
	if a.unlisted {
		return target{real: real}, nil
	}
	for _, grant := range a.granted {
		switch root := realPath(grant); {
		case root == real:
			return target{real: real}, nil
		case within(root, real):
			return target{real: real, root: root}, nil
		}
	}
	return target{}, errNotGranted
}

// isSecret compares files and not names, which sees through hard links, bind
// mounts and file systems that ignore case.
func (a access) isSecret(real string) bool {
	var secrets []os.FileInfo
	for _, secret := range a.secrets {
		if info, err := os.Stat(secret); err == nil {
			secrets = append(secrets, info)
		} else if within(realPath(secret), real) {
			return true
		}
	}
	matches := func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && slices.ContainsFunc(secrets, func(secret os.FileInfo) bool { return os.SameFile(secret, info) })
	}
	// SQLite keeps recent rows beside the database.
	for _, suffix := range []string{"-wal", "-shm", "-journal"} {
		if end := len(real) - len(suffix); end > 0 && strings.EqualFold(real[end:], suffix) && matches(real[:end]) {
			return true
		}
	}
	for path := real; len(secrets) > 0; path = filepath.Dir(path) {
		if matches(path) {
			return true
		}
		if path == filepath.Dir(path) {
			break
		}
	}
	return false
}

// open returns the very file or folder that was judged.
func (a access) open(path string) (*os.File, os.FileInfo, error) {
	var info os.FileInfo
	file, err := settle(path, func() (*os.File, error) {
		target, err := a.judge(path)
		if err != nil {
			return nil, err
		}
		file, err := target.open()
		if err != nil {
			return nil, err
		}
		if info, err = file.Stat(); err == nil {
			err = target.confirm(info)
		}
		if err != nil {
			_ = file.Close()
			return nil, err
		}
		return file, nil
	})
	return file, info, err
}

func (t target) open() (*os.File, error) {
	// Without O_NONBLOCK, a named pipe swapped in would hang the call.
	const flags = os.O_RDONLY | syscall.O_NONBLOCK
	if t.root == "" {
		return os.OpenFile(t.real, flags, 0)
	}
	root, err := os.OpenRoot(t.root)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	below, err := filepath.Rel(t.root, t.real)
	if err != nil {
		return nil, err
	}
	return root.OpenFile(below, flags, 0)
}

// confirm catches a symlink that was put on the path after it was judged. The
// root keeps such a link inside the grant, but a secret may be in there too.
func (t target) confirm(opened os.FileInfo) error {
	current, err := os.Lstat(t.real)
	if err != nil || !os.SameFile(opened, current) || realPath(t.real) != t.real {
		return errChanged
	}
	return nil
}

// settle tries again where a failure came of a swap in mid-step, such as an
// editor's rename or Kubernetes replacing a ConfigMap.
func settle[T any](path string, try func() (T, error)) (T, error) {
	const tries = 5
	for tried := 1; ; tried++ {
		before := realPath(path)
		result, err := try()
		if err == nil || tried == tries {
			return result, err
		}
		if !errors.Is(err, errChanged) && realPath(path) == before && tried > 1 {
			return result, err
		}
	}
}

// realPath resolves symlinks in as much of a path as exists.
func realPath(path string) string {
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	parent := filepath.Dir(path)
	if parent == path {
		return path
	}
	return filepath.Join(realPath(parent), filepath.Base(path))
}

func within(folder, path string) bool {
	below, err := filepath.Rel(folder, path)
	return err == nil && filepath.IsLocal(below)
}

func absent(err error) bool {
	return errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}
