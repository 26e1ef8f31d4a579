version: "3"

tasks:
  build:
    desc: Build bin/samlark, and its companion for keys in an HSM
    cmds:
      - go build -o bin/ ./cmd/...

  test:
    desc: Run the tests; those that need a server or tool that is not installed are skipped
    cmds:
      - go test ./... {{.CLI_ARGS}}

  short:
    desc: Run the quick tests, which start no server, browser or other program
    cmds:
      - go test -short -vet=off ./... {{.CLI_ARGS}}

  api:
    desc: Check that every importable package is still compatible with the latest release
    cmds:
      - bash .ci/apidiff

  lint:
    desc: Check formatting, go.mod, types and style
    cmds:
      - unformatted=$(gofmt -l .) && test -z "$unformatted" || { echo "not formatted - $unformatted" >&2; exit 1; }
      - go mod tidy -diff
      - go vet ./...
      - golangci-lint run
      - eslint --max-warnings 0 .
      - tsc --project server/internal/console/jsconfig.json
      - bash .ci/peers/lint

  bench:
    desc: Measure samlark beside its peers; "task bench -- -slow" adds the slow ones
    cmds:
      - go test -run '^$' -bench . -benchtime 1x -timeout 0 ./internal/test/bench {{.CLI_ARGS}}
      - go test -run '^$' -bench . -p 1 ./engine/script ./engine/registry ./stores/sql ./internal/test/e2e/cluster ./internal/test/e2e/scripting

  fuzz:
    desc: Run each fuzz target for TIME (default 10m)
    cmds:
      - |
        for package in $(grep -rl --include='*_test.go' '^func Fuzz' . | xargs -n1 dirname | sort -u); do
          for target in $(go test -list '^Fuzz' "$package" | grep '^Fuzz'); do
            go test -run '^$' -fuzz "^$target\$" -fuzztime {{.TIME | default "10m"}} "$package"
          done
        done

  release:
    desc: Build static archives and their checksums into dist
    cmds:
      - go run ./internal/release {{.CLI_ARGS}}

  ci:
    desc: Install every test server and tool on Debian 12, as root, and run all checks
    cmds:
      - bash .ci/run
