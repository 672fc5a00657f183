package web

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// site is a cluster whose agents all serve HTTP.
type site struct {
	*harness.Cluster
	// ports holds each agent's HTTP port.
	ports []int
}

func startSite(t *testing.T, o harness.ClusterOptions) site {
	t.Helper()
	var s site
	o.EachAgent = func(_ int, agent *harness.Options) {
		port := harness.Port(t)
		s.ports = append(s.ports, port)
		agent.Config = append(agent.Config[:len(agent.Config):len(agent.Config)], fmt.Sprintf("http-addr 127.0.0.1:%d", port))
	}
	s.Cluster = harness.StartCluster(t, o)
	return s
}

// url returns the address of a path on agent i. login is empty or "user:password".
func (s site) url(i int, login, path string) string {
	scheme := "http"
	if s.Agents[i].TLS != nil {
		scheme = "https"
	}
	if login != "" {
		login += "@"
	}
	return fmt.Sprintf("%s://%s127.0.0.1:%d%s", scheme, login, s.ports[i], path)
}

func (s site) client(i int) *http.Client {
	transport := &http.Transport{DisableKeepAlives: true}
	if s.Agents[i].TLS != nil {
		transport.TLSClientConfig = s.Agents[i].TLS.Config()
	}
	return &http.Client{Transport: transport, Timeout: harness.Patience}
}

// get returns the status code and the body, or 0 and the error's text.
func (s site) get(i int, login, path string) (int, string) {
	response, err := s.client(i).Get(s.url(i, login, path))
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(body)
}

// answers waits until a path gives this status code and a body that holds all of wanted.
func (s site) answers(t *testing.T, i int, login, path string, code int, wanted ...string) (body string) {
	t.Helper()
	harness.Eventually(t, fmt.Sprintf("%d from %s on agent %d", code, path, i), func() error {
		var got int
		if got, body = s.get(i, login, path); got != code {
			return fmt.Errorf("got %d: %s", got, body)
		}
		return holds(body, wanted...)
	})
	return body
}

func holds(text string, wanted ...string) error {
	for _, part := range wanted {
		if !strings.Contains(text, part) {
			return fmt.Errorf("no %q in:\n%s", part, text)
		}
	}
	return nil
}
