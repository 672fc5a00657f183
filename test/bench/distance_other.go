//go:build !netns

package main

import "sentineld/test/bench/report"

func farApart(b *bench) []report.Measure {
	b.Fatalf("this row needs the build tag netns, which `make bench` sets")
	return nil
}
