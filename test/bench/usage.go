package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"sentineld/test/harness"
)

// usage is what Linux has counted for a process, as the mean over some agents.
type usage struct {
	at  time.Time
	cpu time.Duration
	// resident and written are in bytes. written counts what went to storage.
	resident, written float64
}

func (b *bench) usage(agents []*harness.Agent) usage {
	u, count := usage{at: time.Now()}, float64(len(agents))
	for _, a := range agents {
		const schedulerClock = 2
		var cpu unix.Timespec
		harness.Must(b, unix.ClockGettime(int32(^a.PID()<<3|schedulerClock), &cpu)) // as clock_getcpuclockid(3) computes it
		u.cpu += time.Duration(float64(cpu.Nano()) / count)
		u.resident += b.procField(a, "status", "VmRSS") * 1024 / count
		u.written += b.procField(a, "io", "write_bytes") / count
	}
	return u
}

func (b *bench) procField(a *harness.Agent, file, name string) float64 {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", a.PID(), file))
	harness.Must(b, err)
	_, rest, _ := strings.Cut(string(text), "\n"+name+":")
	number, _, _ := strings.Cut(strings.Join(strings.Fields(rest), " "), " ")
	value, err := strconv.ParseFloat(number, 64)
	harness.Must(b, err)
	return value
}
