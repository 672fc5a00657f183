package status

import (
	"fmt"
	"strings"
	"time"
)

// expiryNotice is how long before its end a certificate is warned of.
const expiryNotice = 14 * 24 * time.Hour

// checkUpkeep reports what each member needs an operator for: a certificate that runs out, and settings that wait for a restart.
func (g Group) checkUpkeep(f *findings) {
	const renew = "replace the files that its tls-cert-file, tls-key-file and tls-client-* name; the agent reads them by itself"
	for _, member := range g.Members {
		file := g.Files[member.ID]
		switch end := file.CertificateExpires; {
		case end.IsZero() || end.Sub(g.Now) > expiryNotice:
		case end.Before(g.Now):
			f.problem("certificate-expired", fmt.Sprintf("the certificate of the agent at %s expired at %s", member.Addr, end.UTC().Format(time.RFC3339)), renew)
		default:
			f.warn("certificate-expiring", fmt.Sprintf("the certificate of the agent at %s expires at %s", member.Addr, end.UTC().Format(time.RFC3339)), renew)
		}
		if len(file.NeedRestart) > 0 {
			f.warn("restart-needed", fmt.Sprintf("the agent at %s has read changes that wait for a restart: %s", member.Addr, strings.Join(file.NeedRestart, ", ")),
				"restart that agent, or undo the change and reload it")
		}
	}
}
