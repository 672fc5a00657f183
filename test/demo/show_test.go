package main

import (
	"regexp"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestTheDemoTellsOfAFailoverTheOldMastersReturnAndAPlainClient(t *testing.T) {
	var out strings.Builder
	err := harness.Run(t.Context(), "demo", &out, func(t harness.T) { show(t, false) })
	story := regexp.MustCompile(`(?s)Killing the master.*\+sdown.*\+odown.*\+switch-master.*Writes were out for \d{4,} ms.*is now a replica of` +
		`.*sent (\d+) increments and got no error\. The counter is (\d+),`).FindStringSubmatch(out.String())
	if err != nil || story == nil || story[1] != story[2] || strings.Contains(out.String(), "warning") || strings.Contains(out.String(), "not promotable") {
		t.Fatalf("the demo ended with %v and printed:\n%s", err, &out)
	}
}
