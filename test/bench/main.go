// Command bench measures sentineld beside the sentinels of Redis and Valkey, on the same config
// files and Redis nodes. It needs Linux. docs/performance.md holds its results.
// It may import api, the harness and its own packages.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"sentineld/test/bench/report"
	"sentineld/test/harness"
)

// experiment is one row of the results.
type experiment struct {
	name, title string
	run         func(*bench) []report.Measure
}

// These rows are measured only on request: one needs root, and the other takes ten minutes.
const distance, saturation = "distance", "saturation"

func experiments() []experiment {
	return []experiment{
		{"crash", "A killed master", crash},
		{"leader", "The master and the Raft leader killed together", crashWithLeader},
		{"fast-crash", "A killed master, with crash-down-after 100", fastCrash},
		{"false-alarm", "No crash, with crash-down-after 100", falseAlarms},
		{"frozen", "A frozen master", frozen},
		{"client-crash", "A go-redis FailoverClient in a crash", clientInCrash},
		{"client-planned", "A go-redis FailoverClient in a planned switch", clientInSwitch},
		{"coordinated", "The same on Valkey nodes, with COORDINATED", clientInCoordinatedSwitch},
		{distance, "Every host 50 ms from every other", farApart},
		{"lookup", "Look-ups", lookups},
		{"fanout", "5,000 subscribers", fanOut},
		{"scale-10", "10 masters with a replica each", scale(10)},
		{"scale-100", "100 masters with a replica each", scale(100)},
		{"scale-1000", "1,000 masters with a replica each (stand-in nodes)", scale(1000)},
		{"proxy", "The proxy's speed", proxySpeed},
		{"proxy-planned", "A client of each proxy in a planned switch", proxyInSwitch},
		{"durable", "Durable mode, with sync-replicas 1", durableMode},
		{saturation, "Every core saturated", saturated},
	}
}

// heads names the two things that a row compares, if those are not redis-sentinel and sentineld.
func (e experiment) heads() (baseline, subject string) {
	switch e.name {
	case "proxy":
		return "The other", ""
	case "durable":
		return "Mode off", "Mode on"
	}
	return "", ""
}

type options struct {
	runs     int
	saturate time.Duration
	out      string
	products []product
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var err error
	if len(os.Args) > 1 && os.Args[1] == standInCommand {
		err = serveStandIns(ctx, os.Args[2:])
	} else {
		err = run(ctx)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	var o options
	var names []string
	for _, e := range experiments() {
		names = append(names, e.name)
	}
	only := flag.String("only", "", "rows to measure: all, none, or some of "+strings.Join(names, ",")+" (default: all but "+distance+" and "+saturation+")")
	one := flag.String("product", "", fmt.Sprint("measure only one of ", allProducts))
	flag.IntVar(&o.runs, "runs", 10, "samples of each failover time; slow rows take fewer")
	flag.DurationVar(&o.saturate, "saturate", 10*time.Minute, "length of the row "+saturation)
	flag.StringVar(&o.out, "out", "dist/bench", "directory for results.json, results.md and chart.svg; rows measured earlier are kept")
	flag.Parse()
	if flag.NArg() > 0 || o.runs < 1 || o.saturate <= 0 || *one != "" && !slices.Contains(allProducts, product(*one)) {
		return fmt.Errorf("-runs and -saturate must be above zero, -product is one of %v, and there are no arguments", allProducts)
	}
	o.products = chooseProducts(product(*one))
	chosen, err := choose(*only, names)
	if err != nil {
		return err
	}
	results, err := report.Load(filepath.Join(o.out, "results.json"))
	if err != nil {
		return err
	}
	var failures []error
	for _, e := range experiments() {
		if !slices.Contains(chosen, e.name) || ctx.Err() != nil {
			continue
		}
		row, err := measure(ctx, e, o, results)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", e.name, err))
			continue
		}
		fmt.Println(row.Markdown())
		results.Merge(row, names)
		failures = append(failures, save(results, o.out))
	}
	fmt.Println(results.Targets())
	fmt.Fprintln(os.Stderr, "The tables and the chart are in", o.out)
	return errors.Join(append(failures, save(results, o.out))...)
}

func chooseProducts(only product) []product {
	switch {
	case only != "":
		return []product{only}
	case harness.Valkey9.Installed():
		return allProducts
	}
	fmt.Fprintln(os.Stderr, "Valkey's sentinel is left out. To install it, run `scripts/server valkey-9`.")
	return []product{redisSentinel, sentineld}
}

func choose(only string, names []string) ([]string, error) {
	switch only {
	case "":
		return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == distance || name == saturation }), nil
	case "all":
		return names, nil
	case "none":
		return nil, nil
	}
	chosen := strings.Split(only, ",")
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("-only: there is no row %q; choose from %s", name, strings.Join(names, ","))
		}
	}
	return chosen, nil
}

func measure(ctx context.Context, e experiment, o options, earlier report.Results) (report.Row, error) {
	row := report.Row{Name: e.name, Title: e.title, Setting: setting()}
	row.Baseline, row.Subject = e.heads()
	err := harness.Run(ctx, "bench-"+e.name, keptFiles{}, func(t harness.T) {
		b := &bench{T: t, options: o, row: e.name, started: time.Now(), earlier: earlier}
		harness.Binary(t)
		row.Measures = e.run(b)
	})
	return row, err
}

// keptFiles shows where a failed row's logs are, and not the hundreds of logs themselves.
type keptFiles struct{}

func (keptFiles) Write(text []byte) (int, error) {
	if strings.HasPrefix(string(text), "files kept") {
		return os.Stderr.Write(text)
	}
	return len(text), nil
}

func setting() string {
	find := func(pattern string, text []byte) string {
		if match := regexp.MustCompile(pattern).FindSubmatch(text); match != nil {
			return string(match[1])
		}
		return "unknown"
	}
	cpus, _ := os.ReadFile("/proc/cpuinfo")
	version, _ := exec.Command("redis-server", "--version").Output()
	return fmt.Sprintf("%d cores (%s), %s, Redis %s, on %s",
		runtime.NumCPU(), find(`model name\s*: (.*)`, cpus), runtime.Version(), find(`v=(\S+)`, version), time.Now().Format(time.DateOnly))
}

func save(results report.Results, dir string) error {
	text, err := results.JSON()
	if err != nil {
		return err
	}
	return errors.Join(
		os.MkdirAll(dir, 0o755),
		os.WriteFile(filepath.Join(dir, "results.json"), text, 0o644),
		os.WriteFile(filepath.Join(dir, "results.md"), []byte(results.Markdown()), 0o644),
		os.WriteFile(filepath.Join(dir, "chart.svg"), []byte(results.SVG()), 0o644),
	)
}
