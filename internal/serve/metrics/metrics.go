// Package metrics exports an agent's state to Prometheus. Gauges are computed
// from the status document at each scrape, so nothing runs between scrapes. Of
// the project it may import api.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sentineld/internal/serve/api"
)

const namespace = "sentineld"

// Backend is the agent, as a scrape sees it. Its methods are called
// concurrently and must not wait for Raft.
type Backend interface {
	// Status covers every master when name is empty.
	Status(name string) (api.Status, bool)
	// Clients counts the connections to the Sentinel port, and those of them that subscribe.
	Clients() (connected, subscribed int)
}

// Metrics is the handler of /metrics. Its Observe methods never block,
// and do nothing on a nil Metrics.
type Metrics struct {
	handler   http.Handler
	commits   prometheus.Histogram
	steps     *prometheus.HistogramVec
	failovers *prometheus.CounterVec
}

// New returns the metrics of one agent, in a registry of their own.
func New(backend Backend) *Metrics {
	m := &Metrics{
		commits: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: namespace, Name: "raft_commit_duration_seconds",
			Help:    "Time from proposing a change to its commit.",
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5},
		}),
		steps: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: namespace, Name: "failover_step_duration_seconds",
			Help:    "Time that failovers took to reach a step from the one before.",
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60, 180},
		}, []string{"step"}),
		failovers: prometheus.NewCounterVec(prometheus.CounterOpts{
			Namespace: namespace, Name: "failovers_total",
			Help: "Failovers that this agent saw finish since it started.",
		}, []string{"cause", "outcome"}),
	}
	// Every series starts at 0, because increase() misses the first failover of a series that starts at 1.
	for _, cause := range []string{"down", "crash", "exit", "data-loss", "role", "auth", "manual", "adopted"} {
		m.failovers.WithLabelValues(cause, api.OutcomeSwitched)
		m.failovers.WithLabelValues(cause, api.OutcomeAborted)
	}
	for _, step := range []string{"authorized", "selected", "switched", "ended", "aborted"} {
		m.steps.WithLabelValues(step)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.commits, m.steps, m.failovers, newCollector(backend))
	prometheus.WrapRegistererWithPrefix(namespace+"_", registry).MustRegister(
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collectors.NewGoCollector(),
	)
	m.handler = promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: 8})
	return m
}

// ServeHTTP answers a scrape.
func (m *Metrics) ServeHTTP(w http.ResponseWriter, r *http.Request) { m.handler.ServeHTTP(w, r) }

// ObserveCommit records how long one proposal took to commit.
func (m *Metrics) ObserveCommit(took time.Duration) {
	if m != nil {
		m.commits.Observe(took.Seconds())
	}
}

// ObserveFailover records a failover that has ended or was aborted. Call it
// once for each, and not while the log is replayed.
func (m *Metrics) ObserveFailover(failover api.Failover) {
	if m == nil {
		return
	}
	m.failovers.WithLabelValues(failover.Cause, failover.Outcome).Inc()
	for i := 1; i < len(failover.Steps); i++ {
		// Two leaders' clocks may have stamped the two steps.
		took := max(0, failover.Steps[i].Time.Sub(failover.Steps[i-1].Time))
		m.steps.WithLabelValues(failover.Steps[i].Name).Observe(took.Seconds())
	}
}
