package config

import (
	"strings"
	"testing"

	"sentineld/fsm"
)

func TestPasswordsComeFromFilesAndVariables(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "a", "pass #1\n")
	write(t, dir, "b", "\ufeff \"two\"\r\n")
	t.Setenv("SOME_PASSWORD", "three")
	for text, want := range map[string][]fsm.Secret{
		"requirepass-file a\nsentinel sentinel-pass-file b\nsentinel auth-pass-env m SOME_PASSWORD\n":            {"pass #1", ` "two"`, "three"},
		"requirepass-env SOME_PASSWORD\nsentinel sentinel-pass-env SOME_PASSWORD\nsentinel auth-pass-file m a\n": {"three", "three", "pass #1"},
	} {
		c, err := parse(dir, text+monitorLine)
		if err != nil {
			t.Fatal(err)
		}
		same(t, text, []fsm.Secret{c.RequirePass, c.SentinelPass, c.Masters[0].Settings.AuthPass}, want)
	}
}

func TestABadSourceOfAPasswordIsNamedWithoutThePassword(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "empty", "\n")
	write(t, dir, "lines", "hunter2\nhunter2\n")
	write(t, dir, "long", strings.Repeat("hunter2", 2000))
	write(t, dir, "utf16", "\xff\xfeh\x00u\x00")
	for line, want := range map[string]string{
		"requirepass-file missing":     "missing: no such file",
		"requirepass-file empty":       "is empty",
		"requirepass-file lines":       "one line",
		"requirepass-file long":        "4096 bytes",
		"requirepass-file utf16":       "UTF-8",
		"requirepass-file .":           "is a directory",
		"requirepass-env hunter2":      "is not set",
		"sentinel auth-pass-file m":    "auth-pass-file NAME FILE",
		"sentinel auth-pass-env m $PW": "without a $",
	} {
		_, err := parse(dir, monitorLine+line)
		wantError(t, err, "s.conf:2", want)
		if err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: the error shows the password: %v", line, err)
		}
	}
}
