package config

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func loadProxies(t *testing.T, text, flag string) (*Config, error) {
	source := Source{File: filepath.Join(t.TempDir(), "sentinel.conf")}
	if err := os.WriteFile(source.File, []byte("sentinel monitor cache 127.0.0.1 6379 2\n"+text), 0o600); err != nil {
		t.Fatal(err)
	}
	if flag != "" {
		source.Overrides = []Override{{Origin: "-proxy", Words: []string{"proxy", flag}}}
	}
	return Load(source)
}

func TestAFlagAddsProxiesAndTakesAnAddressFromTheFile(t *testing.T) {
	c, err := loadProxies(t, "sentinel proxy cahce [::1]:06380\nsentinel proxy cache :6381\n", "a=b=:6381,cache=127.0.0.1:6382")
	if err != nil {
		t.Fatal(err)
	}
	if want := map[string]string{"[::1]:6380": "cahce", ":6381": "a=b", "127.0.0.1:6382": "cache"}; !maps.Equal(c.Proxy.Masters, want) {
		t.Errorf("got %v", c.Proxy.Masters)
	}
	if warnings := strings.Join(c.Warnings, "\n"); !strings.Contains(warnings, `:2: no "sentinel monitor" line names "cahce", which has a proxy: did you mean "cache"?`) {
		t.Errorf("the warnings are %s", warnings)
	}
}

func TestABadProxyIsRefusedWithTheFix(t *testing.T) {
	for text, want := range map[string]string{
		"sentinel proxy cache 6380":                            "write host:port",
		"sentinel proxy cache 127.0.0.1 6380":                  `write "sentinel proxy NAME HOST:PORT"`,
		"sentinel proxy cache 127.0.0.1:0":                     "port",
		"sentinel proxy cache 127.0.0.1:26379":                 "a port of its own",
		"sentinel proxy cache :6380\nsentinel proxy two :6380": "has given :6380 to cache already",
		"proxy 127.0.0.1:6380":                                 "write NAME=HOST:PORT",
		"proxy-hold-milliseconds 0":                            "from 100 to",
	} {
		if _, err := loadProxies(t, text, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
