package harness

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"
)

// T is the part of testing.TB that the harness needs. Run provides one to main programs.
type T interface {
	Name() string
	Context() context.Context
	Helper()
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Failed() bool
	Cleanup(func())
}

// Run calls body as the testing package calls a test, then its clean-ups, and
// returns its failures. Logf writes to log. When ctx ends, the body is stopped
// at its next wait, which counts as no failure, and Run returns ctx's error.
func Run(ctx context.Context, name string, log io.Writer, body func(T)) error {
	inner, cancel := context.WithCancel(ctx)
	r := &run{name: name, outer: ctx, ctx: inner, log: log}
	r.call(func() { body(r) })
	cancel()
	for cleanup := r.pop(); cleanup != nil; cleanup = r.pop() {
		r.call(cleanup)
	}
	if r.Failed() {
		return errors.Join(r.failures...)
	}
	return ctx.Err()
}

type run struct {
	name       string
	outer, ctx context.Context
	log        io.Writer

	mu       sync.Mutex
	failures []error
	cleanups []func()
}

// call gives f a goroutine of its own, for Fatalf to end.
func (r *run) call(f func()) {
	var wg sync.WaitGroup
	wg.Go(f)
	wg.Wait()
}

func (r *run) pop() func() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.cleanups) == 0 {
		return nil
	}
	last := r.cleanups[len(r.cleanups)-1]
	r.cleanups = r.cleanups[:len(r.cleanups)-1]
	return last
}

func (r *run) Name() string             { return r.name }
func (r *run) Context() context.Context { return r.ctx }
func (r *run) Helper()                  {}

func (r *run) Logf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	fmt.Fprintf(r.log, format+"\n", args...)
}

func (r *run) Errorf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.outer.Err() == nil {
		r.failures = append(r.failures, fmt.Errorf(format, args...))
	}
}

func (r *run) Fatalf(format string, args ...any) {
	r.Errorf(format, args...)
	runtime.Goexit()
}

func (r *run) Failed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.failures) > 0
}

func (r *run) Cleanup(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cleanups = append(r.cleanups, f)
}
