package running

import (
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/internal/test/testservers"
)

type probe struct{ HTTPGet struct{ Path, Port string } }

// An object has the fields of the manifests that the tests act on.
type object struct {
	APIVersion, Kind string
	Metadata         struct{ Name string }
	Data             map[string]string
	Spec             struct {
		Replicas int
		Template struct {
			Spec struct {
				SecurityContext struct{ RunAsUser, RunAsGroup, FSGroup int }
				Containers      []struct {
					Args       []string
					WorkingDir string
					Ports      []struct {
						Name          string
						ContainerPort int
					}
					StartupProbe, LivenessProbe, ReadinessProbe probe
					SecurityContext                             struct{ ReadOnlyRootFilesystem bool }
					VolumeMounts                                []struct {
						Name, MountPath string
						ReadOnly        bool
					}
				}
				Volumes []struct {
					Name      string
					ConfigMap struct{ Name string }
					Secret    struct{ DefaultMode os.FileMode }
				}
			}
		}
	}
	json string
}

func manifests(t *testing.T) (objects []object) {
	files, _ := filepath.Glob(filepath.Join(testkit.Root(), "packaging", "kubernetes", "*.yaml"))
	for _, file := range files {
		for decoder := yaml.NewDecoder(strings.NewReader(testkit.Read(t, file))); ; {
			var fields map[string]any
			err := decoder.Decode(&fields)
			if errors.Is(err, io.EOF) {
				break
			}
			testkit.Must(t, err)
			encoded, err := json.Marshal(fields)
			testkit.Must(t, err)
			each := testkit.Decode[object](t, string(encoded))
			each.json = string(encoded)
			objects = append(objects, each)
		}
	}
	return objects
}

func TestAnAPIServerAcceptsTheManifests(t *testing.T) {
	t.Parallel()
	const token = "token-of-this-test"
	etcd := testservers.Custom(t, "etcd", func(s *testservers.Server) []string {
		return []string{"--data-dir=data", "--listen-client-urls=http://" + s.Addr, "--advertise-client-urls=http://" + s.Addr, "--listen-peer-urls=http://127.0.0.1:0"}
	})
	api := testservers.Custom(t, "kube-apiserver", func(s *testservers.Server) []string {
		key := testkit.Write(t, filepath.Join(s.Dir, "key"), samltest.NewSigner(t).KeyPEM)
		return []string{
			"--etcd-servers=http://" + etcd.Addr, "--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", "--secure-port=" + s.Port, "--cert-dir=" + s.Dir,
			"--endpoint-reconciler-type=none", "--service-cluster-ip-range=192.0.2.0/24", "--authorization-mode=RBAC",
			"--service-account-issuer=https://127.0.0.1", "--service-account-key-file=" + key, "--service-account-signing-key-file=" + key,
			"--token-auth-file=" + testkit.Write(t, filepath.Join(s.Dir, "tokens"), token+",test,test,system:masters\n"),
		}
	})
	client := &sitetest.Server{Client: &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}}
	post := func(path, body string) sitetest.Reply {
		return client.Do(http.MethodPost, "https://"+api.Addr+path+"?fieldValidation=Strict", body, "Authorization", "Bearer "+token, "Content-Type", "application/json")
	}
	testkit.Eventually(t, "the API server is ready", func() bool {
		return client.Do(http.MethodGet, "https://"+api.Addr+"/readyz", "", "Authorization", "Bearer "+token).Status == http.StatusOK
	})
	sitetest.Expect(t, post("/api/v1/namespaces", `{"metadata": {"name": "site", "labels": {"pod-security.kubernetes.io/warn": "restricted"}}}`), 201)

	objects := manifests(t)
	for _, each := range objects {
		path := fmt.Sprintf("/%s/namespaces/site/%ss", strings.Replace("apis/"+each.APIVersion, "apis/v1", "api/v1", 1), strings.ToLower(each.Kind))
		if warnings := sitetest.Expect(t, post(path, each.json), 201).Header["Warning"]; len(warnings) > 0 {
			t.Errorf("%s: %q", each.Metadata.Name, warnings)
		}
		if each.Kind == "StatefulSet" {
			// The server does notice a slip of either kind.
			another := strings.Replace(each.json, `"name":"samlark"}`, `"name":"another"}`, 1)
			sitetest.Expect(t, post(path, strings.Replace(another, "readinessProbe", "readynessProbe", 1)), 400, "unknown field")
			testkit.Contains(t, post(path, strings.Replace(another, `"runAsNonRoot":true,`, "", 1)).Header.Get("Warning"), "would violate PodSecurity")
		}
	}
	if len(objects) != 7 {
		t.Errorf("got %d objects", len(objects))
	}
}

// project fills a volume as a kubelet does: each file is a link through ..data, which one rename replaces.
func project(t *testing.T, volume string, files map[string]string, mode os.FileMode, group int) {
	t.Helper()
	edition, err := os.MkdirTemp(volume, "..2027_01_01_")
	testkit.Must(t, errors.Join(err, os.Chmod(edition, 0o755)))
	for name, content := range files {
		file := testkit.Write(t, filepath.Join(edition, name), content)
		testkit.Must(t, errors.Join(os.Chmod(file, mode), os.Chown(file, 0, group)))
	}
	previous, _ := os.Readlink(filepath.Join(volume, "..data"))
	testkit.Must(t, os.Symlink(filepath.Base(edition), filepath.Join(volume, "..data_tmp")))
	testkit.Must(t, os.Rename(filepath.Join(volume, "..data_tmp"), filepath.Join(volume, "..data")))
	for name := range files {
		if err := os.Symlink("..data/"+name, filepath.Join(volume, name)); !errors.Is(err, os.ErrExist) {
			testkit.Must(t, err)
		}
	}
	if previous != "" {
		testkit.Must(t, os.RemoveAll(filepath.Join(volume, previous)))
	}
}

// A pod runs the binary in a root of its own, as the StatefulSet describes.
type pod struct {
	set  object
	root string
	// mounts has the folder of each volume.
	mounts map[string]string
}

func newPod(t *testing.T, set object, configMaps map[string]map[string]string, secret map[string]string) *pod {
	p, spec := &pod{set: set, root: t.TempDir(), mounts: map[string]string{}}, set.Spec.Template.Spec
	for _, mount := range spec.Containers[0].VolumeMounts {
		p.mounts[mount.Name] = filepath.Join(p.root, mount.MountPath)
		testkit.Must(t, os.MkdirAll(p.mounts[mount.Name], 0o755))
		if !mount.ReadOnly {
			testkit.Must(t, errors.Join(os.Chown(p.mounts[mount.Name], 0, spec.SecurityContext.FSGroup), os.Chmod(p.mounts[mount.Name], 0o775)))
		}
	}
	for _, volume := range spec.Volumes {
		if files, ok := configMaps[volume.ConfigMap.Name]; ok {
			project(t, p.mounts[volume.Name], files, 0o644, spec.SecurityContext.FSGroup)
		} else if volume.Secret.DefaultMode != 0 {
			project(t, p.mounts[volume.Name], secret, volume.Secret.DefaultMode, spec.SecurityContext.FSGroup)
		}
	}
	testkit.Must(t, os.Chmod(p.root, 0o755))
	return p
}

// command makes its mounts in a namespace of its own, so that they end with it.
func (p *pod) command(binary string, args ...string) *exec.Cmd {
	spec := p.set.Spec.Template.Spec
	container := spec.Containers[0]
	script := `cd "$ROOT"; mkdir -p proc dev usr/bin; touch dev/null usr/bin/samlark; mount --bind . .; cd "$ROOT"
		mount -t proc proc proc; mount --bind /dev/null dev/null; mount --bind -o ro "$BINARY" usr/bin/samlark` + "\n"
	for _, mount := range container.VolumeMounts {
		if !mount.ReadOnly {
			script += fmt.Sprintf("mount --bind .%s .%[1]s\n", mount.MountPath)
		}
	}
	script += fmt.Sprintf(`mount -o remount,bind,ro "$ROOT"
		exec env -i "$(command -v unshare)" --root="$ROOT" --wd=%s --setuid=%d --setgid=%d /usr/bin/samlark "$@"`,
		container.WorkingDir, spec.SecurityContext.RunAsUser, spec.SecurityContext.RunAsGroup)
	cmd := exec.Command("unshare", append([]string{"--mount", "sh", "-ec", script, "pod"}, args...)...)
	cmd.Env = append(os.Environ(), "ROOT="+p.root, "BINARY="+binary)
	return cmd
}

// staticBinary is as in the image. The one of the other tests is linked to the C library where cgo is on.
func staticBinary(t *testing.T) string {
	binary := sitetest.Binary(t)
	if strings.Contains(run(t, nil, "go", "version", "-m", binary), "CGO_ENABLED=1") {
		binary = filepath.Join(t.TempDir(), "samlark")
		run(t, []string{"CGO_ENABLED=0"}, "go", "build", "-C", testkit.Root(), "-trimpath", "-ldflags=-s -w", "-o", binary, "./cmd/samlark")
	}
	return binary
}

func TestTheManifestsRunOnAReadOnlyRoot(t *testing.T) {
	t.Parallel()
	if output, err := exec.Command(testkit.Tool(t, "unshare"), "--mount", "true").CombinedOutput(); err != nil {
		t.Skipf("only root can make a mount namespace: %s", output)
	}
	var set object
	configMaps := map[string]map[string]string{}
	for _, each := range manifests(t) {
		switch each.Kind {
		case "StatefulSet":
			set = each
		case "ConfigMap":
			configMaps[each.Metadata.Name] = each.Data
		}
	}
	container, group := set.Spec.Template.Spec.Containers[0], set.Spec.Template.Spec.SecurityContext.FSGroup
	if !container.SecurityContext.ReadOnlyRootFilesystem || set.Spec.Replicas != 2 {
		t.Fatal("want two replicas with a read-only root")
	}
	config := configMaps["samlark-config"]
	for _, port := range container.Ports {
		key := map[string]string{"public": "", "admin": "admin:\n  "}[port.Name] + "listen: "
		address := regexp.MustCompile(fmt.Sprintf(`(?m)^%s0\.0\.0\.0:%d$`, key, port.ContainerPort))
		if !address.MatchString(config["samlark.yaml"]) {
			t.Fatalf("the config does not listen on the port %s", port.Name)
		}
		config["samlark.yaml"] = address.ReplaceAllString(config["samlark.yaml"], key+"127.0.0.1:0")
	}

	binary, database, site := staticBinary(t), testservers.Postgres(t), sitetest.New(t, "")
	run(t, []string{"DATABASE_URL=" + database.URL, "PATH=" + filepath.Dir(binary) + ":" + os.Getenv("PATH")},
		"sh", "-ec", `cd "$0"`+"\n"+testkit.Example(t, "cluster.md", "secret.sh"), site.Dir)
	secret := map[string]string{}
	files, _ := filepath.Glob(site.Path("secret/*"))
	for _, file := range files {
		secret[filepath.Base(file)] = testkit.Read(t, file)
	}
	admin := func(server *sitetest.Server, method, path, body string) sitetest.Reply {
		return server.Do(method, server.AdminURL+path, body, "Authorization", "Bearer "+strings.TrimSpace(secret["admin-token"]))
	}
	probes := func(server *sitetest.Server) {
		for _, p := range []probe{container.StartupProbe, container.LivenessProbe, container.ReadinessProbe} {
			base := map[string]string{"public": server.URL, "admin": server.AdminURL}[p.HTTPGet.Port]
			testkit.Eventually(t, p.HTTPGet.Path+" succeeds", func() bool { return server.Do(http.MethodGet, base+p.HTTPGet.Path, "").Status == 200 })
		}
	}
	var pods []*pod
	var servers []*sitetest.Server
	for range set.Spec.Replicas {
		p := newPod(t, set, configMaps, secret)
		server := site.Start(p.command(binary, container.Args...))
		probes(server)
		pods, servers = append(pods, p), append(servers, server)
	}
	everywhere := func(what string, holds func(*sitetest.Server) bool) {
		t.Helper()
		for _, server := range servers {
			testkit.Eventually(t, what, func() bool { return holds(server) })
		}
	}
	if err := os.WriteFile(fmt.Sprintf("/proc/%d/root/file", servers[0].Cmd.Process.Pid), nil, 0o600); !errors.Is(err, syscall.EROFS) {
		t.Errorf("writing to the pod's root: got %v", err)
	}

	if output, err := pods[0].command(binary, "idp", "generate").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	sitetest.Expect(t, admin(servers[0], http.MethodPut, "/admin/stores/jdbc/documents/wiki", sp(wiki)), 201)
	everywhere("all is served", func(s *sitetest.Server) bool {
		return s.Entity(wiki).Status == 200 && s.Get("/idp/metadata").Status == 200
	})
	sitetest.Expect(t, servers[1].Entity(wiki, "If-None-Match", servers[0].Entity(wiki).Header.Get("ETag")), 304)
	everywhere("the status is healthy", func(s *sitetest.Server) bool {
		return strings.Contains(admin(s, http.MethodGet, "/admin/status", "").Body, `"healthy":true`)
	})

	// A node that has reloaded still hears the other.
	testkit.Contains(t, hangUp(t, servers[1]), "reloaded the config")
	sitetest.Expect(t, admin(servers[0], http.MethodPut, "/admin/stores/jdbc/documents/second", sp(partner(2))), 201)
	everywhere("the next partner is served", func(s *sitetest.Server) bool { return s.Entity(partner(2)).Status == 200 })

	// Edits arrive through the volumes.
	next, services := samltest.NewSigner(t), maps.Clone(configMaps["samlark-services"])
	secret["mdq.key"], secret["mdq.crt"] = next.KeyPEM, next.CertPEM
	site.Service(2, partner(1), "own://")
	services["S2-2.json"] = testkit.Read(t, site.Path("services/S2-2.json"))
	for _, acs := range []string{"https://example.org/first", "https://example.org/second"} {
		for _, p := range pods {
			project(t, p.mounts["scripts"], map[string]string{"own.star": ownScript(fmt.Sprintf("%q", samltest.SP(partner(1), acs)))}, 0o644, group)
			project(t, p.mounts["services"], services, 0o644, group)
			project(t, p.mounts["secrets"], secret, 0o440, group)
		}
		everywhere("the script answers", func(s *sitetest.Server) bool { return strings.Contains(s.Entity(partner(1)).Body, acs) })
	}
	everywhere("the next key signs", func(s *sitetest.Server) bool { return s.Get("/mdq.crt").Body == next.CertPEM })

	everywhere("both have the same history", func(s *sitetest.Server) bool {
		output, _ := pods[slices.Index(servers, s)].command(binary, "history", partner(1)).CombinedOutput()
		return strings.Contains(string(output), "https://example.org/second")
	})

	// A pod that is replaced while the database is down becomes ready, and serves.
	database.Stop()
	servers[1].Stop()
	replaced := site.Start(pods[1].command(binary, container.Args...))
	probes(replaced)
	verify(t, sitetest.Expect(t, replaced.Entity(wiki), 200).Body, next)
	if _, err := os.Stat(filepath.Join(pods[1].mounts["data"], "history.db")); err == nil {
		t.Error("the history is not in the shared database")
	}
}
