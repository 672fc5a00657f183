//go:build netns

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// The safeguards that a durable campaign can do without, to show that its rules then break.
const (
	withoutSetting   = "sync-replicas"
	withoutWitnesses = "witnesses"
)

func campaignWithoutWitnesses(ctx context.Context, labs []labPlan, parallel int) error {
	dir, err := os.MkdirTemp("", "sentineld-planted-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary, err := buildWithoutWitnesses(dir)
	if err != nil {
		return err
	}
	if err := os.Setenv("SENTINELD_TEST_BINARY", binary); err != nil {
		return err
	}
	return campaign(ctx, labs, parallel)
}

// buildWithoutWitnesses builds a sentineld in dir for which any one witness is enough.
// It does so through an overlay, so that the product holds no hook for it.
func buildWithoutWitnesses(dir string) (binary string, err error) {
	const rule, planted = "len(t.Silent)+len(t.Lost) < promise.Least", "len(t.Witnesses) > 0"
	path, err := filepath.Abs("internal/core/topology/promise.go")
	if err != nil {
		return "", err
	}
	source, err := os.ReadFile(path)
	if err != nil || strings.Count(string(source), rule) != 1 {
		return "", errors.Join(fmt.Errorf("run this at the top of a checkout in which %s holds %q once", path, rule), err)
	}
	changed, overlay, binary := filepath.Join(dir, "promise.go"), filepath.Join(dir, "overlay.json"), filepath.Join(dir, "sentineld")
	document, err := json.Marshal(map[string]map[string]string{"Replace": {path: changed}})
	err = errors.Join(err, os.WriteFile(overlay, document, 0o600), os.WriteFile(changed, []byte(strings.Replace(string(source), rule, planted, 1)), 0o600))
	if err != nil {
		return "", err
	}
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-overlay", overlay, "-o", binary, "./cmd/sentineld").CombinedOutput(); err != nil {
		return "", fmt.Errorf("build without the witness rule: %w\n%s", err, out)
	}
	return binary, nil
}
