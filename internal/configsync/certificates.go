package configsync

import (
	"context"
	"time"

	"sentineld/internal/host/tlsconf"
	"sentineld/internal/wake"
)

// renewCertificates follows tls-auto-reload-interval, which a reload may change at any time.
func (s *Syncer) renewCertificates(ctx context.Context) {
	if s.o.Started.TLS.Port == 0 && !s.o.Started.TLS.Replication {
		return
	}
	for last := time.Now(); wake.Sleep(ctx, time.Second, nil); {
		if every := s.loaded.Load().TLS.ReloadEvery; every == 0 || time.Since(last) < every {
			continue
		}
		last = time.Now()
		if err := s.readCertificates(); err != nil {
			s.o.Log.Error("keeping the old certificates", "error", err)
		}
	}
}

func (s *Syncer) readCertificates() error {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	credentials, err := tlsconf.Load(s.loaded.Load().TLS)
	if err == nil {
		s.o.TLS.Replace(credentials)
	}
	return err
}
