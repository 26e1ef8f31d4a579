package fs

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/paths"
	"github.com/samlark/samlark/internal/base/secretfile"
)

var (
	errNotGranted = errors.New("not allowed: add the folder that holds it to sandbox.files")
	errChanged    = errors.New("the file changed while it was being read")
)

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
	real := paths.Real(path)
	if err := secretfile.CheckPath(path, real, a.secrets); err != nil {
		return target{}, err
	}
	if a.unlisted {
		return target{real: real}, nil
	}
	for _, grant := range a.granted {
		switch root := paths.Real(grant); {
		case root == real:
			return target{real: real}, nil
		case paths.Within(root, real):
			return target{real: real, root: root}, nil
		}
	}
	return target{}, errNotGranted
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
	if err != nil || !os.SameFile(opened, current) || paths.Real(t.real) != t.real {
		return errChanged
	}
	return nil
}

// settle tries again where a failure came of a swap in mid-step, such as an
// editor's rename or Kubernetes replacing a ConfigMap.
func settle[T any](path string, try func() (T, error)) (T, error) {
	const tries = 5
	for tried := 1; ; tried++ {
		before := paths.Real(path)
		result, err := try()
		if err == nil || tried == tries {
			return result, err
		}
		if !errors.Is(err, errChanged) && paths.Real(path) == before && tried > 1 {
			return result, err
		}
	}
}

func absent(err error) bool {
	return errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}
