//go:build tools

package cli

import (
	"strings"
	"testing"

	"sentineld/test/harness"
)

func saved(t *testing.T, args ...string) string {
	t.Helper()
	r := harness.CLI(t, args...)
	expect(t, r, 0)
	return written(t, r.Stdout)
}

func TestTheManualPageSetsWithoutAWarning(t *testing.T) {
	t.Parallel()
	r := harness.Exec(t, nil, "groff", "-man", "-ww", "-Tascii", "-P-cbou", saved(t, "man"))
	if expect(t, r, 0, "members remove ID|HOST:PORT", "-to HOST:PORT", "SENTINELD_PASSWORD"); r.Stderr != "" {
		t.Error(r.Stderr)
	}
}

func TestEachShellCompletesCommandsAndFlags(t *testing.T) {
	t.Parallel()
	// Each driver takes the script and a line, and prints the choices. zsh
	// completes only at a terminal, so there compadd is stood in for.
	for shell, driver := range map[string][]string{
		"bash": {"bash", "-c", `source "$1"; read -ra COMP_WORDS <<<"$2"; COMP_CWORD=$((${#COMP_WORDS[@]}-1)); _sentineld; echo "${COMPREPLY[@]}"`, "bash"},
		"zsh": {"zsh", "-fc", `compdef() { }; compadd() { shift; print -r -- ${(M)@:#$PREFIX*} }
			source $1; words=(${=2}); CURRENT=$#words; PREFIX=$words[-1]; _sentineld`, "zsh"},
		"fish": {"fish", "--no-config", "-c", `source $argv[1]; complete -C $argv[2] | cut -f1`},
	} {
		script := saved(t, "completion", shell)
		for line, want := range map[string]string{
			"sentineld trans":              "transfer-leader",
			"sentineld failover m -forc":   "-force",
			"sentineld members rem":        "remove",
			"sentineld members -js":        "-json",
			"sentineld members remove -js": "",
			"sentineld completion zs":      "zsh",
			"sentineld status -addr stat":  "",
		} {
			r := harness.Exec(t, []string{"HOME=" + t.TempDir()}, append(driver, script, line)...)
			if got := strings.TrimSpace(r.Output()); got != want {
				t.Errorf("%s completes %q as %q, want %q", shell, line, got, want)
			}
		}
	}
}
