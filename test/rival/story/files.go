package story

import (
	"slices"
	"strings"
	"time"
)

// MasterHost stands in a line for the host of the master at that time.
const MasterHost = "MASTER"

// TLSDir stands in a line for the directory of the TLS files.
const TLSDir = "TLS/"

// TLSFile is a file that a story's lines may name.
type TLSFile string

// The TLS files. All certificates have the one key, and each list of authorities has the clients' too.
const (
	Key TLSFile = TLSDir + "key.pem"

	OldAuthority    TLSFile = TLSDir + "old-authority.crt"
	BothAuthorities TLSFile = TLSDir + "both-authorities.crt"
	NewAuthority    TLSFile = TLSDir + "new-authority.crt"

	// NewCertificate is from the new authority, and the others are from the old one.
	OldCertificate     TLSFile = TLSDir + "old.crt"
	RenewedCertificate TLSFile = TLSDir + "renewed.crt"
	BriefCertificate   TLSFile = TLSDir + "brief.crt"
	NewCertificate     TLSFile = TLSDir + "new.crt"
)

// BriefLife is how long BriefCertificate lasts after IssueBrief.
const BriefLife = 8 * time.Second

// Edited returns a config file's lines with the given ones in place of those for the same setting.
func Edited(file []string, lines ...string) []string {
	file = slices.Clone(file)
	for _, line := range lines {
		file = append(slices.DeleteFunc(file, func(old string) bool { return settingOf(old) == settingOf(line) }), line)
	}
	return file
}

func settingOf(line string) string {
	first, rest, _ := strings.Cut(line, " ")
	second, _, _ := strings.Cut(rest, " ")
	switch first {
	case "requirepass": // the user line that redis-sentinel writes would override it
		return "user default"
	case "sentinel", "user":
		return first + " " + second
	}
	return first
}
