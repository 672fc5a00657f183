package cmdline

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func sample() []*cli.Command {
	addr := &cli.StringFlag{Name: "addr"}
	return []*cli.Command{
		{Name: "failover", Flags: []cli.Flag{addr, &cli.StringFlag{Name: "to"}, &cli.BoolFlag{Name: "force"}}},
		{Name: "members", Flags: []cli.Flag{addr}, Subcommands: []*cli.Command{{Name: "remove", Flags: []cli.Flag{addr}}}},
		{Name: "remove", Flags: []cli.Flag{addr}},
	}
}

func TestFlagsMayStandAnywhere(t *testing.T) {
	for given, want := range map[string]string{
		"failover m -to a:1 -force":    "failover -to a:1 -force -- m",
		"failover -force m --to=a:1":   "failover -force --to=a:1 -- m",
		"-addr x failover m":           "failover -addr x -- m",
		"-addr remove failover m":      "failover -addr remove -- m",
		"failover -- -force":           "failover -- -force",
		"failover m -1 -":              "failover -- m -1 -",
		"failover m -to":               "failover -to",
		"failover m -h":                "failover -help",
		"members -addr x remove id":    "members remove -addr x -- id",
		"members remove remove":        "members remove -- remove",
		"remove members":               "remove -- members",
		"sentinel.conf --dir failover": "",
		"--dir failover":               "",
	} {
		got, ok := Arrange(sample(), strings.Fields(given))
		if strings.Join(got, " ") != want || ok != (want != "") {
			t.Errorf("%q became %q, %v; want %q", given, got, ok, want)
		}
	}
}

func TestAFileOrADirectiveIsRedisStyleAndAWordIsNot(t *testing.T) {
	for first, want := range map[string]bool{"s.conf": true, "/etc/s": true, "--port": true, "stauts": false, "-addr=a.b": false} {
		if RedisStyle(first) != want {
			t.Errorf("RedisStyle(%q) is not %v", first, want)
		}
	}
}

func TestAMistypedCommandGetsTheNearestOne(t *testing.T) {
	for word, want := range map[string]string{"failvoer": `"failover"?`, "mem": `"members"?`, "xyzzy": "config file", "-password=secret": "-password needs a command that takes it"} {
		if got := Unknown(sample(), word).Error(); !strings.HasSuffix(got, want) {
			t.Errorf("%q gives %q, want it to end in %q", word, got, want)
		}
	}
}

func TestHelpTextCannotBecomeARoffRequest(t *testing.T) {
	page := Man(&cli.App{Name: "x", Description: ".so a\n.so b\n'so c \\fB"}, "1")
	if want := "\\&.so a\n\\&.so b\n\\(aqso c \\efB\n"; !strings.Contains(page, want) {
		t.Errorf("no %q in:\n%s", want, page)
	}
}
