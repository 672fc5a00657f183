package local

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"sentineld/internal/config"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// file returns the config of an agent whose directory is dir.
func file(t *testing.T, dir string, lines ...string) *config.Config {
	t.Helper()
	source := config.Source{Overrides: []config.Override{{Words: []string{"dir", dir}}, {Words: []string{"data-dir", "."}}}}
	for _, line := range lines {
		source.Overrides = append(source.Overrides, config.Override{Origin: line, Words: strings.Fields(line)})
	}
	c, err := config.Load(source)
	must(t, err)
	return c
}

func open(t *testing.T, dir string, lines ...string) *Store {
	t.Helper()
	s, err := Open(file(t, dir, lines...))
	must(t, err)
	return s
}

func setting(name, value string) config.Setting { return config.Setting{Name: name, Value: value} }

func users(s *Store) (text string) {
	for _, u := range s.Get().Users {
		text += fmt.Sprint(u.Name, u.Rules)
	}
	return text
}

func TestAChangeSurvivesRestartsUntilTheFileChangesThatSetting(t *testing.T) {
	dir := t.TempDir()
	must(t, open(t, dir, "sentinel announce-port 1").SetConfig(setting("Announce-Port", "2"), setting("sentinel-pass", "\xff")))
	for _, step := range []struct {
		inFile string
		want   int
	}{{"1", 2}, {"3", 3}, {"1", 1}} {
		got := open(t, dir, "sentinel announce-port "+step.inFile).Get()
		if got.AnnouncePort != step.want || got.SentinelPass != "\xff" {
			t.Errorf("with %s in the file: port %d, password %q", step.inFile, got.AnnouncePort, string(got.SentinelPass))
		}
	}
}

func TestConfigSetChangesAllOrNothing(t *testing.T) {
	s := open(t, t.TempDir())
	if err := s.SetConfig(setting("announce-port", "1"), setting("announce-ip", "a,b\n")); err == nil {
		t.Error("a host that could forge a hello was accepted")
	}
	if err := s.SetConfig(setting("announce-port", "1"), setting("port", "1")); !errors.Is(err, config.ErrUnknownSetting) {
		t.Errorf("got %v", err)
	}
	if s.Get().AnnouncePort != 0 {
		t.Error("part of a refused change took effect")
	}
}

func TestAChangeThatCannotBeSavedIsNotMade(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	must(t, os.Remove(dir))
	if err := s.SetConfig(setting("announce-port", "1")); !errors.Is(err, ErrNotSaved) || s.Get().AnnouncePort != 0 {
		t.Errorf("got %v and port %d", err, s.Get().AnnouncePort)
	}
}

func TestUsersAreLaidOverTheFileOneByOne(t *testing.T) {
	dir := t.TempDir()
	lines := []string{"user a on", "user b on", "requirepass old"}
	s := open(t, dir, lines...)
	must(t, s.DeleteUser("a"))
	must(t, s.SetUser(config.User{Name: "b", Rules: []string{"off"}}))
	must(t, s.SetUser(config.User{Name: "default", Rules: []string{"off"}}))
	if s = open(t, dir, lines...); users(s) != "b[off]default[off]" {
		t.Errorf("after a restart: %s", users(s))
	}
	must(t, s.Reload(file(t, dir, "user a on +ping", "user b on", "requirepass new")))
	if users(s) != "a[on +ping]b[off]" {
		t.Errorf("after a and requirepass were edited: %s", users(s))
	}
}

func TestScriptsChangeOnlyWhereTheFileAllowsIt(t *testing.T) {
	const option, allow = "notification-script", "sentinel deny-scripts-reconfig no"
	dir := t.TempDir()
	script := filepath.Join(dir, "script")
	must(t, os.WriteFile(script, nil, 0o700))
	if err := open(t, dir).SetScript("m", option, script); !errors.Is(err, ErrScriptsDenied) {
		t.Errorf("by default: %v", err)
	}
	s := open(t, dir, allow)
	if err := s.SetScript("m", option, "missing"); err == nil {
		t.Error("a missing script was accepted")
	}
	must(t, s.SetScript("m", option, "script"))
	if s = open(t, dir, allow); s.Get().Scripts["m"].Notification != script {
		t.Errorf("after a restart: %v", s.Get().Scripts)
	}
	must(t, s.MoveToFile(func(known, _ config.Local) (config.Local, error) {
		s.ForgetMaster("m") // while a file is being written
		if got := s.Get().Scripts["m"].Notification; got != "" {
			t.Errorf("the removed master still has %s", got)
		}
		return known, nil
	}))
	stopped, stop := context.WithCancel(t.Context())
	stop()
	s.SaveForgotten(stopped, func(err error) { t.Error(err) })
	if got := open(t, dir, allow).Get().Scripts; len(got) != 0 {
		t.Errorf("after the master was removed: %v", got)
	}

	s.ForgetMaster("m")
	must(t, s.SetScript("m", option, "script"))
	s.SaveForgotten(stopped, func(err error) { t.Error(err) })
	if s.Get().Scripts["m"].Notification != script || open(t, dir, allow).Get().Scripts["m"].Notification != script {
		t.Error("a late save dropped the script of a master that was added again")
	}
}

func TestPeriodsOutliveAReloadButNotARestart(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	periods := s.Get().Periods
	*periods.Named()[1].Value = time.Millisecond
	s.SetPeriods(periods)
	must(t, s.Reload(file(t, dir)))
	if s.Get().Periods.Ping != time.Millisecond || open(t, dir).Get().Periods != DefaultPeriods() {
		t.Errorf("got %+v", s.Get().Periods)
	}
}

func TestWatchersSeeEveryChangeAndOldValuesStayAsTheyWere(t *testing.T) {
	s := open(t, t.TempDir())
	var seen []*Values
	s.Watch(func(v *Values) { seen = append(seen, v) })
	var writers sync.WaitGroup
	for n := range 8 {
		writers.Go(func() {
			if err := s.SetUser(config.User{Name: fmt.Sprint(n)}); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	for n := range 8 {
		if len(seen[n].Users) != n+1 {
			t.Errorf("change %d has %d users", n, len(seen[n].Users))
		}
	}
}

func TestAFileThatCannotBeReadIsNamedAndKept(t *testing.T) {
	for text, want := range map[string]string{"{": "damaged: delete it", `{"format":2}`: "newer sentineld"} {
		dir := t.TempDir()
		path := filepath.Join(dir, fileName)
		must(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := Open(file(t, dir))
		kept, _ := os.ReadFile(path)
		if err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), want) || string(kept) != text {
			t.Errorf("%s: %v, and the file holds %s", text, err, kept)
		}
	}
}
