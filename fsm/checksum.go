package fsm

import (
	"crypto/sha256"
	"encoding/json"
)

// Checksum returns a digest of all that a snapshot holds. That includes passwords, which could be
// guessed from it, so it is only for those who have the state anyway.
func (s *State) Checksum() ([]byte, error) {
	sum := sha256.New()
	encoder := json.NewEncoder(sum)
	if err := encoder.Encode(s.header); err != nil {
		return nil, err
	}
	for m := range s.Masters() {
		if err := encoder.Encode(m); err != nil {
			return nil, err
		}
	}
	return sum.Sum(nil), nil
}
