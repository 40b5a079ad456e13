package pgtest

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"testing"
)

// program returns the path of one, or "". Debian keeps the server's off the PATH.
func program(name string) string {
	candidates, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name) // The pattern is well-formed.
	slices.Reverse(candidates)
	for _, candidate := range slices.Concat(candidates, []string{name, "/usr/sbin/" + name}) {
		if path, err := exec.LookPath(candidate); err == nil && runtime.GOOS != "windows" {
			return path
		}
	}
	return ""
}

func needs(t testing.TB, name, debianPackage string) {
	t.Helper()
	if program(name) != "" {
		return
	}
	reason := fmt.Sprintf("the test needs %s, from Debian's %s", name, debianPackage)
	if os.Getenv("CANDY_REQUIRE_POSTGRES") != "" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// home is a temporary folder, and a shell that stops what runs there and removes it once its input
// ends. So nothing is left even if this process is killed.
type home struct {
	dir   string
	owner owner
	input io.Closer
	// Remove does that now.
	Remove func()
}

const cleanUp = `read -r _
[ -f "$1/pid" ] && kill -KILL "$(cat "$1/pid")"
[ -f "$1/data/postmaster.pid" ] && "$2" stop -D "$1/data" -m immediate
rm -rf "$1"`

func newHome() (_ *home, err error) {
	if program("pg_ctl") == "" {
		return nil, errors.New("PostgreSQL's programs are not installed")
	}
	h := new(home)
	if h.dir, err = os.MkdirTemp("", "candy-postgres-"); err != nil {
		return nil, err
	}
	if h.owner, err = newOwner(); err == nil {
		err = h.owner.take(h.dir)
	}
	watcher := h.command("sh", "-c", cleanUp, "sh", h.dir, program("pg_ctl"))
	if err == nil {
		h.input, err = watcher.StdinPipe()
	}
	if err == nil {
		err = watcher.Start()
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(h.dir))
	}
	h.Remove = sync.OnceFunc(func() { _, _ = h.input.Close(), watcher.Wait() })
	return h, nil
}

func (h *home) data() string { return filepath.Join(h.dir, "data") }

func (h *home) command(name string, args ...string) *exec.Cmd {
	command := exec.Command(program(name), args...)
	command.Dir, command.Env, command.SysProcAttr = h.dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + h.dir}, h.owner.attributes()
	return command
}

func (h *home) run(name string, args ...string) error {
	if out, err := h.command(name, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", name, err, out)
	}
	return nil
}

func (h *home) write(name, content string) (path string, _ error) {
	path = filepath.Join(h.dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		return "", err
	}
	return path, h.owner.take(path)
}
