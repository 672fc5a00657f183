package config

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"sentineld/fsm"
)

const clean = `port 26380
bind 127.0.0.1 -::1
requirepass p#ss
logfile ""
sentinel monitor m 127.0.0.1 7000 2
sentinel down-after-milliseconds m 5000
sentinel auth-pass m #1
user app on >x +ping
`

func encode(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestAFileAsEditorsSaveItReadsLikeACleanOne(t *testing.T) {
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"UTF-8 mark":           "\ufeff" + clean,
		"joined files":         swap("\n", "\n\ufeff"),
		"CRLF":                 swap("\n", "\r\n"),
		"CR":                   swap("\n", "\r"),
		"no final newline":     strings.TrimSpace(clean),
		"DOS end of file":      clean + "\x1a",
		"tabs":                 swap(" ", "\t", "\n", "\t\n\t"),
		"no-break spaces":      swap(" ", "\u00a0", "\n", "\u00a0\n"),
		"ideographic spaces":   swap(" ", "\u3000"),
		"zero-width spaces":    swap(" ", "\u200b \u200e", "\n", "\u200b\n"),
		"capitals":             swap("port", "PORT", "sentinel", "Sentinel", "monitor", "MONITOR"),
		"typographic hyphens":  swap("down-after-", "down\u2011after\u2013"),
		"comments":             swap("\n", "  # it's \"two\n"),
		"comments, no space":   swap("26380", "26380#端口", " 2\n", " 2# two\n", `""`, `""#none`),
		"full-width comments":  swap("\n", " ＃端口\n"),
		"UTF-16 LE":            encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "# 哨兵\n"+clean),
		"UTF-16 BE":            encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
		"UTF-16 LE, no mark":   encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-16 BE, no mark":   encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"UTF-32 LE":            encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"UTF-32 BE":            encode(t, utf32.UTF32(utf32.BigEndian, utf32.UseBOM), clean),
		"GBK":                  encode(t, simplifiedchinese.GBK, swap("\n", " # 哨兵端口\n")),
		"Shift JIS backslash":  encode(t, japanese.ShiftJIS, swap("\n", " # 表\n")),
		"Windows-1252":         encode(t, charmap.Windows1252, swap("\n", " # café\n")),
		"Windows-1252, pasted": encode(t, charmap.Windows1252, swap(" ", "\u00a0", "\n", "\u00a0\n")),
	} {
		got, err := parse("/", text)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		same(t, name, got, mustParse(t, clean))
	}
}

func TestValuesFollowRedisQuoting(t *testing.T) {
	for written, want := range map[string]fsm.Secret{
		`p#ss`:              "p#ss",
		`#ss`:               "#ss",
		`# # comment`:       "#",
		`a\n`:               `a\n`,
		`"a # b" # c`:       "a # b",
		`"\x41\n\"\\\q\x"`:  "A\n\"\\qx",
		`'a\'b\n"'`:         `a'b\n"`,
		`ab"c d"`:           "abc d",
		`""`:                "",
		"\"a\u00a0\u200b\"": "a\u00a0\u200b",
		"voilà":             "voilà",
		"“a b”":             "a b",
		"“ab":               "“ab",
		`"“ab”"`:            "“ab”",
		"\x88\xa0\xe9":      "\x88\xa0\xe9",
		"传":                 "传",
	} {
		same(t, written, string(mustParse(t, "requirepass "+written).RequirePass), string(want))
	}
}

func TestAPasswordHashIsARuleAndNotAComment(t *testing.T) {
	hash := "#" + strings.Repeat("5e", 32)
	same(t, "rules", mustParse(t, "user a on "+hash+" +ping #added today").Users[0].Rules, []string{"on", hash, "+ping"})
	_, err := parse("/", "user a on "+hash[:60]+" -@all")
	wantError(t, err, "s.conf:1: user")
}

func TestABadLineIsRefusedWithItsPlaceAndItsFix(t *testing.T) {
	for line, want := range map[string]string{
		"sentinelfailover-timeout m 1":                  `did you mean "sentinel failover-timeout"?`,
		"requirepas x":                                  `unknown directive "requirepas": did you mean "requirepass"?`,
		"sentinal monitor n 127.0.0.1 1 1":              `did you mean "sentinel"?`,
		"sentinel moniter n 127.0.0.1 1 1":              `did you mean "sentinel monitor"?`,
		"sentinel down-after m 1":                       `did you mean "sentinel down-after-milliseconds"?`,
		"sentinel parallel_syncs m 1":                   `did you mean "sentinel parallel-syncs"?`,
		"down-after-milliseconds m 1":                   `did you mean "sentinel down-after-milliseconds"?`,
		"sentinel port 1":                               `did you mean "port", without "sentinel"?`,
		"port=1":                                        `did you mean "port", with only a space`,
		"frobnicate yes":                                `unknown directive "frobnicate"`,
		"; comment":                                     "a comment starts with #",
		"sentinel":                                      "a directive is missing",
		"port 70000":                                    "from 0 to 65535",
		"port # none":                                   `too few values: write "port PORT"`,
		"port 1 2":                                      "too many values",
		"port 0":                                        "no way in",
		"daemonize true":                                "write yes or no",
		"loglevel loud":                                 "debug, verbose, notice, warning",
		"bind 127.0.0.1:26379":                          "without its port",
		"dir /no/such":                                  "does not exist: create it",
		"join 127.0.0.1":                                "is not host:port",
		"advertise 0.0.0.0:1":                           "cannot dial",
		"http-addr 9379":                                "write host:port",
		"unixsocketperm 999":                            "octal",
		"tls-port 1":                                    "needs tls-cert-file",
		"tls-port 26379":                                `add "port 0"`,
		"tls-replication yes":                           "needs tls-ca-cert-file",
		"tls-protocols SSLv3":                           "TLSv1.2",
		`logfile "open`:                                 "not closed",
		`logfile "a"b`:                                  "needs a space after it",
		"rename-command PING x":                         "other agents need ping",
		"sentinel auth-user m jos\xe9":                  "save the file as UTF-8",
		"user a on +nonsense":                           "nonsense",
		"sentinel monitor m 127.0.0.1 6380 2":           "s.conf:1 monitors m already",
		"sentinel monitor n 127.0.0.1:6379 2":           "NAME HOST PORT QUORUM",
		"sentinel monitor n 127.0.0.256 1 1":            "not a valid IPv4 address",
		"sentinel monitor n redis.example 1 1":          "sentinel resolve-hostnames yes",
		"sentinel monitor n 127.0.0.1 1 0":              "quorum takes a whole number",
		`sentinel monitor "a\nb" 127.0.0.1 1 1`:         "control characters",
		"sentinel monitor caf\xe9 127.0.0.1 1 1":        "save the file as UTF-8",
		"sentinel down-after-milliseconds m 5s":         "whole milliseconds",
		"sentinel down-after-milliseconds M 1":          `did you mean "m"?`,
		"sentinel known-sentinel m 127.0.0.1 1 abc":     "40 hexadecimal digits",
		"sentinel notification-script m /no/such":       "no such file",
		"sentinel client-reconfig-script m /etc/passwd": "chmod +x",
		"sentinel current-epoch 99999999999999999999":   "whole number",
		"requirepass " + strings.Repeat("x", 5000):      "4096 bytes",
	} {
		_, err := parse("/", monitorLine+line)
		wantError(t, err, "s.conf:2: ", want)
	}
	_, err := parse("/", monitorLine+"sentinel fence m yes\nsentinel down-after-milliseconds m 100")
	wantError(t, err, "s.conf:1: master m: fence needs")
}

func TestABadMonitorLineIsReportedOnce(t *testing.T) {
	_, err := parse("/", "sentinel monitor m 127.0.0.1 x 2\nsentinel parallel-syncs m 1")
	if err == nil || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %v", err)
	}
}

func TestErrorsNeverRepeatASecret(t *testing.T) {
	for _, secret := range []string{"hunter2", "swordfish", "zq"} {
		for _, line := range []string{
			"requirepass a %", `requirepass "%`, `requirepass "a"%`, "requirepas %", "requirepass%", "requirepass=%", "requirepas% # note",
			"requirepass% # note", "requirepass: %", "requirepass\n%", "requirepass a\n% more", "%", "sentinel auth-pass % m", "sentinel auth-pass %",
			"sentinel auth-pas m %", "sentinel auth-pass m a %", "sentinel sentinel-pass%", "sentinel rename-command n config %",
			"user a on %", "user a <%", "user a >b %", "user >% on\nuser >% on", "tls-key-file-pass a %", "masterauth%",
		} {
			_, err := parse("/", monitorLine+strings.ReplaceAll(line, "%", secret))
			if err == nil || strings.Contains(err.Error(), secret) {
				t.Errorf("%q with %q: %v", line, secret, err)
			}
		}
	}
}

func FuzzAValueSurvivesQuoting(f *testing.F) {
	for _, seed := range []string{"", "a b", "#", "a\nport 1", `"'\`, "“a”", "\x00\xff\xa0", "\u200b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		value = value[:min(len(value), maxValueLength)]
		same(t, "value", string(mustParse(t, "requirepass "+quote(value)).RequirePass), value)
	})
}

// Whatever is accepted must also be accepted by the group, and its export must read back the same.
func FuzzLoad(f *testing.F) {
	f.Add(clean)
	f.Add("\xff\xfep\x00o\x00")
	f.Add(monitorLine + "sentinel known-replica m ::1 1\nsentinel rename-command m a b\nsentinel config-epoch m 3")
	f.Fuzz(func(t *testing.T, text string) {
		l := newLoader("/")
		delete(l.top, "include") // keeps the fuzzer out of the machine's files
		delete(l.top, "aclfile")
		decoded, err := decode([]byte(text))
		if err != nil {
			return
		}
		l.readLines("s.conf", decoded)
		c, err := l.finish()
		if err != nil {
			return
		}
		state := apply(t, fsm.New(), Imported{}.Plan(c, fsm.New()).Commands...)
		again := mustParse(t, Export{Config: c, Local: c.Local, State: state}.Text())
		same(t, "masters", len(again.Masters), len(c.Masters))
		same(t, "password", string(again.RequirePass), string(c.RequirePass))
	})
}
