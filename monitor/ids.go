package monitor

// IDs returns the run IDs and replication IDs that a master's nodes last reported.
func (m *Monitor) IDs(master string) (ids []string) {
	for _, o := range m.Nodes(master) {
		if o.Info != nil {
			ids = append(ids, o.Info.RunID, o.Info.ReplID, o.Info.ReplID2)
		}
	}
	return ids
}
