package fsm

import "slices"

// NoteBackup records that a backup of the name's data has just been saved.
type NoteBackup struct {
	Name string `json:"name"`
}

func (NoteBackup) kind() string { return "note-backup" }
func (NoteBackup) format() int  { return 3 }

func (cmd NoteBackup) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err == nil {
		m.LastBackup = c.now
	}
	return err
}

// NoteSalvage records what became of a former master's data before it was overwritten.
type NoteSalvage struct {
	Name  string `json:"name"`
	Addr  Addr   `json:"addr"`
	Saved bool   `json:"saved,omitempty"`
	Note  string `json:"note"`
}

func (NoteSalvage) kind() string { return "note-salvage" }
func (NoteSalvage) format() int  { return 3 }

// apply adds the note to the last failover that replaced the node, if that is still on record.
func (cmd NoteSalvage) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err != nil {
		return err
	}
	event := EventNotSalvaged
	if cmd.Saved {
		event = EventSalvaged
	}
	c.emit(m.Event(event, cmd.Note))
	replaced := func(f *Failover) bool { return f != nil && f.From == cmd.Addr && f.When(StepSwitched) != 0 }
	if replaced(m.Failover) {
		m.Failover.note(cmd.Note)
		return nil
	}
	for i, f := range slices.Backward(m.History) {
		if replaced(f) {
			m.History = slices.Clone(m.History)
			m.History[i] = new(*f)
			m.History[i].note(cmd.Note)
			break
		}
	}
	return nil
}
