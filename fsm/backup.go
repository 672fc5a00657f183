package fsm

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
