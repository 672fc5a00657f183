package agent

import (
	"context"
	"time"

	"sentineld/internal/tlsconf"
	"sentineld/internal/wake"
)

// renewCertificates follows tls-auto-reload-interval, which a reload may change at any time.
func (a *agent) renewCertificates(ctx context.Context) {
	if a.started.TLS.Port == 0 && !a.started.TLS.Replication {
		return
	}
	for last := time.Now(); wake.Sleep(ctx, time.Second, nil); {
		if every := a.loaded.Load().TLS.ReloadEvery; every == 0 || time.Since(last) < every {
			continue
		}
		last = time.Now()
		if err := a.readCertificates(); err != nil {
			a.log.Error("keeping the old certificates", "error", err)
		}
	}
}

func (a *agent) readCertificates() error {
	a.reloading.Lock()
	defer a.reloading.Unlock()
	credentials, err := tlsconf.Load(a.loaded.Load().TLS)
	if err == nil {
		a.tls.Replace(credentials)
	}
	return err
}
