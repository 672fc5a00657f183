package harness

import (
	"fmt"
	"time"
)

// Patience bounds every wait that names no limit. It is long because a wait
// ends as soon as its condition holds, and the machine may be busy.
const Patience = 40 * time.Second

// Eventually polls check until it returns nil. After Patience it fails the test
// with what was awaited and check's last error.
func Eventually(t T, what string, check func() error) {
	t.Helper()
	Within(t, Patience, what, check)
}

// Until is Eventually for a condition with nothing to explain.
func Until(t T, what string, holds func() bool) {
	t.Helper()
	Eventually(t, what, func() error { return Want(holds(), "it did not happen") })
}

// Within is Eventually with its own limit.
func Within(t T, limit time.Duration, what string, check func() error) {
	t.Helper()
	start := time.Now()
	for {
		err := check()
		if err == nil {
			return
		}
		waited := time.Since(start)
		if waited > limit {
			t.Fatalf("waited %v for %s: %v", limit, what, err)
		}
		Sleep(t, min(max(waited/10, 5*time.Millisecond), 100*time.Millisecond))
	}
}

// Want returns nil if ok, and else the formatted error.
func Want(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// Must fails the test on an error.
func Must(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// Sleep lets a fault last for d. It ends the test if that is interrupted.
func Sleep(t T, d time.Duration) {
	t.Helper()
	select {
	case <-time.After(d):
	case <-t.Context().Done():
		t.Fatalf("interrupted")
	}
}
