package client

import (
	"context"
	"fmt"
	"slices"
	"time"

	"sentineld/internal/serve/api"
)

// firstAnswerWait is how long a new master may stay silent before that is worth telling.
const firstAnswerWait = time.Second

// Settings returns all options of a master.
func (c *Client) Settings(ctx context.Context, name string) (api.Settings, error) {
	status, err := c.Status(ctx, name)
	if err != nil {
		return api.Settings{}, err
	}
	if len(status.Masters) != 1 || len(status.Masters[0].Settings) == 0 {
		return api.Settings{}, fmt.Errorf("%s runs %s, which does not list settings: ask an upgraded agent", status.Agent.Addr, status.Agent.Version)
	}
	return api.Settings{Settings: status.Masters[0].Settings}, nil
}

// AfterChange returns a master that was just added or changed, with only the
// findings that follow from what the operator typed. The others mean nothing
// until its nodes have been examined.
func (c *Client) AfterChange(ctx context.Context, name string) api.Master {
	m := api.Master{Name: name}
	for start := time.Now(); ; {
		if status, _ := c.Status(ctx, name); len(status.Masters) == 1 { // the change is made, whether or not this answers
			m.Problems = only(status.Masters[0].Problems, api.NeverAnswered, api.UnreachableQuorum)
			m.Warnings = only(status.Masters[0].Warnings, api.UnreachableQuorum, api.SameNodes)
		}
		unanswered := slices.ContainsFunc(m.Problems, func(f api.Finding) bool { return f.Code == api.NeverAnswered })
		if !unanswered || time.Since(start) > firstAnswerWait || sleep(ctx, pollInterval) != nil {
			return m
		}
	}
}

func only(findings []api.Finding, codes ...string) []api.Finding {
	return slices.DeleteFunc(findings, func(f api.Finding) bool { return !slices.Contains(codes, f.Code) })
}
