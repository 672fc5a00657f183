package judge

// Change is a write to one key. Versions rise with time.
type Change struct {
	Key     string
	Version int
	Delete  bool
}

// Ledger remembers what clients were told about their writes. The zero value is ready.
type Ledger struct {
	last map[string]entry
}

type entry struct {
	Change
	step int
}

// Acknowledged records a change that was acknowledged during a step.
func (l *Ledger) Acknowledged(step int, c Change) {
	if l.last == nil {
		l.last = map[string]entry{}
	}
	l.last[c.Key] = entry{c, step}
}

// Unanswered records a change that may or may not have been made.
// After such a delete, nothing can be said of its key.
func (l *Ledger) Unanswered(c Change) {
	if c.Delete {
		delete(l.last, c.Key)
	}
}

// Audit compares the versions that a master holds with the last acknowledged ones.
func (l *Ledger) Audit(steps int, held map[string]int) []Writes {
	writes := make([]Writes, steps)
	for key, e := range l.last {
		version, present := held[key]
		writes[e.step].Acknowledged++
		if present && version < e.Version || !present && !e.Delete {
			writes[e.step].Lost++
		}
	}
	return writes
}
