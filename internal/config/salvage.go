package config

import "sentineld/fsm"

// addSalvageDir needs no "monitor" line: the name may be one that was added at run time.
func (l *loader) addSalvageDir(args []string) error {
	if err := fsm.CheckName(args[0]); err != nil {
		return err
	}
	if l.config.SalvageDirs == nil {
		l.config.SalvageDirs = map[string]string{}
	}
	l.config.SalvageDirs[args[0]] = args[1]
	return nil
}

// SalvageDir returns where this agent saves the data of a former master, or nothing if it does not.
func (c *Config) SalvageDir(master string) string { return c.Path(c.SalvageDirs[master]) }
