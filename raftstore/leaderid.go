package raftstore

// LeaderID returns the ID of the leader that this agent knows, or nothing.
func (s *Store) LeaderID() string {
	info, _ := s.Info()
	return info.LeaderID
}
