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

// Audit compares the versions that a master holds with the last acknowledged ones. A master that
// holds none of the keys that a step wrote has lost that step's deletes too: it lacks those keys
// because it never had them, and would else beat every snapshot by being empty.
func (l *Ledger) Audit(steps int, held map[string]int) []Writes {
	writes, sets := make([]Writes, steps), make([]Writes, steps)
	for key, e := range l.last {
		version, present := held[key]
		lost := present && version < e.Version || !present && !e.Delete
		writes[e.step].count(lost)
		if !e.Delete {
			sets[e.step].count(lost)
		}
	}
	for step, s := range sets {
		if s.Lost > 0 && s.Lost == s.Acknowledged {
			writes[step].Lost = writes[step].Acknowledged
		}
	}
	return writes
}

func (w *Writes) count(lost bool) {
	w.Acknowledged++
	if lost {
		w.Lost++
	}
}
