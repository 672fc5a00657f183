package status

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// Settings lists every replicated option of a master, with its secrets masked.
func Settings(s fsm.Settings) []api.Setting {
	defaults := fsm.DefaultSettings(0).Options() // the quorum has no default
	var all []api.Setting
	for _, o := range s.Options() {
		setting := api.Setting{Name: o.Name, Value: string(o.Value), Default: slices.Contains(defaults, o)}
		switch {
		case o.Name == "rename-command":
			setting.Value = o.Key + " " + o.Value.String()
		case o.Name == "auth-pass" && o.Value != "":
			setting.Value = o.Value.String()
		}
		all = append(all, setting)
	}
	return all
}
