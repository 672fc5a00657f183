package main

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"sentineld/test/bench/report"
	"sentineld/test/harness"
)

func lookups(b *bench) []report.Measure {
	const lookUp = "GET-MASTER-ADDR-BY-NAME"
	asMany := report.Target{Text: "at least as many", Advantage: 1}
	plain := report.Measure{Label: "`redis-benchmark` of GET-MASTER-ADDR-BY-NAME", Unit: "/s", More: true, Target: asMany}
	piped := report.Measure{Label: "The same with `-P 16`", Unit: "/s", More: true, Target: asMany}
	// They take turns, so that a change in the machine's speed meets all alike.
	trials := b.sideBySide()
	for range b.runs {
		for _, t := range trials {
			b.record(t.product, &plain, b.redisBenchmark(t.Agents[0].Addr(), "-n", "100000", "SENTINEL", lookUp, masterName))
			b.record(t.product, &piped, b.redisBenchmark(t.Agents[0].Addr(), "-n", "1000000", "-P", "16", "SENTINEL", lookUp, masterName))
		}
	}
	return []report.Measure{plain, piped}
}

// redisBenchmark returns the requests a second, of 50 clients unless args say otherwise.
func (b *bench) redisBenchmark(addr string, args ...string) float64 {
	host, port, err := net.SplitHostPort(addr)
	harness.Must(b, err)
	result := harness.Exec(b, nil, append([]string{"redis-benchmark", "-h", host, "-p", port, "--csv"}, args...)...)
	lines, err := csv.NewReader(strings.NewReader(result.Stdout)).ReadAll()
	if err != nil || result.Code != 0 || len(lines) == 0 || len(lines[0]) < 2 {
		b.Fatalf("redis-benchmark ended with %s", result)
	}
	rate, err := strconv.ParseFloat(lines[len(lines)-1][1], 64)
	harness.Must(b, err)
	return rate
}

func fanOut(b *bench) []report.Measure {
	const subscribers = 5000
	spread := report.Measure{Label: "`+switch-master` from the first subscriber of one sentinel to the last", Unit: "ms"}
	b.trials(1, nil, func(t trial) {
		readers := make([]*bufio.Reader, subscribers)
		for i := range readers {
			conn, err := net.Dial("tcp", t.Agents[0].Addr())
			harness.Must(b, err)
			defer conn.Close()
			harness.Must(b, conn.SetDeadline(time.Now().Add(4*harness.Patience)))
			fmt.Fprint(conn, "SUBSCRIBE +switch-master\r\n")
			readers[i] = bufio.NewReaderSize(conn, 256)
			harness.Must(b, readTo(readers[i], ":1"))
		}
		for range min(b.runs, 3) {
			arrived, errs := make([]time.Time, subscribers), make([]error, subscribers)
			var wg sync.WaitGroup
			for i, reader := range readers {
				wg.Go(func() { errs[i], arrived[i] = readTo(reader, masterName+" "), time.Now() })
			}
			harness.Sleep(b, pingPeriod)
			b.requestFailover(t.Agents[0])
			wg.Wait()
			for _, err := range errs {
				harness.Must(b, err)
			}
			slices.SortFunc(arrived, time.Time.Compare)
			b.record(t.product, &spread, ms(arrived[subscribers-1].Sub(arrived[0])))
		}
	})
	return []report.Measure{spread}
}

// readTo reads up to the end of the first line that has the prefix.
func readTo(reader *bufio.Reader, prefix string) error {
	for {
		if line, err := reader.ReadString('\n'); err != nil || strings.HasPrefix(line, prefix) {
			return err
		}
	}
}
