//go:build netns

package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"sentineld/internal/atomicfile"
	"sentineld/test/rival/story"
)

// method is raised by a change to how stories are played or measured, which outdates every cached play.
const method = 4

// cache is a directory of the peer's plays. An empty name keeps none.
type cache string

// path depends on the whole story, so a change to the draw outdates only the stories that it changes.
func (c cache) path(s story.Story) string {
	if s.Kind == story.UnderRun { // the peer plays it as the story of nodes
		s.Kind = story.OfNodes
	}
	sum := sha256.Sum256(fmt.Append(nil, method, s))
	return filepath.Join(string(c), fmt.Sprintf("%s-%x.json", s.Name(), sum[:6]))
}

// load returns no plays if the file is missing or damaged. They are then played again.
func (c cache) load(s story.Story) []record {
	if c == "" {
		return nil
	}
	var records []record
	text, err := os.ReadFile(c.path(s))
	if err != nil || json.Unmarshal(text, &records) != nil {
		return nil
	}
	return records
}

func (c cache) store(s story.Story, records []record) error {
	if c == "" {
		return nil
	}
	text, err := json.Marshal(records)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(string(c), 0o755); err != nil {
		return err
	}
	return atomicfile.Write(c.path(s), text)
}
