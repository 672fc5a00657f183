package configsync

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/wake"
	"sentineld/raftstore"
)

const (
	// An agent whose file has something to settle asks the others at pauses that double within these bounds.
	firstPause, longestPause = 250 * time.Millisecond, 2 * time.Second
	askWait                  = 500 * time.Millisecond
	// maxDifferences keeps an answer small. The rest come up as those before them are settled.
	maxDifferences = 2000
)

// File is how one agent's config file differs from the group.
type File struct {
	Differences []config.Difference `json:"differences,omitempty"`
	// Index is that of the state which the file was compared with, or zero if that is not a group's yet.
	Index uint64 `json:"index"`
	// Rewritten says that the agent keeps its file current, so only its changes still differ.
	Rewritten bool `json:"rewritten,omitempty"`
	// NeedRestart names the directives that were reloaded and take effect only at a start.
	NeedRestart []string `json:"need_restart,omitempty"`
	// CertificateExpires is the earliest end of the certificates that the agent presents, or zero.
	CertificateExpires time.Time `json:"certificate_expires,omitzero"`
}

type subject struct{ master, key string }

// ages holds what is known of the differences of one loaded file. What is not in it is unchanged.
type ages struct {
	mu    sync.Mutex
	known map[subject]config.Age
	// ready is set once the file has been compared with a group's state.
	ready bool
}

// File compares this agent's file with the group.
func (s *Syncer) File() File {
	joined := !s.o.Group.Provisional() && !s.joining.Load()
	cfg, state := s.loaded.Load(), s.o.Group.State()
	all := cfg.Differences(state)
	s.ages.mu.Lock()
	defer s.ages.mu.Unlock()
	open := map[subject]config.Age{}
	for i, d := range all {
		at := subject{d.Master, d.Key}
		if age, found := s.ages.known[at]; found {
			all[i].Age, open[at] = age, age
		} else if s.ages.ready {
			all[i].Age = config.Unchanged
		}
	}
	s.ages.known = open // a change that the group has taken is old from now on
	slices.SortStableFunc(all, func(a, b config.Difference) int { return cmp.Compare(b.Age, a.Age) })
	file := File{
		Differences: all[:min(len(all), maxDifferences)], Rewritten: cfg.RewriteConfig,
		NeedRestart: s.o.Started.NeedRestart(cfg), CertificateExpires: s.o.TLS.Expires(),
	}
	if joined {
		file.Index = state.Index
	}
	return file
}

// noteAges takes differences as being of that age.
func (s *Syncer) noteAges(differences []config.Difference, age config.Age) {
	s.ages.mu.Lock()
	defer s.ages.mu.Unlock()
	if s.ages.known == nil {
		s.ages.known = map[subject]config.Age{}
	}
	for _, d := range differences {
		s.ages.known[subject{d.Master, d.Key}] = age
	}
	s.ages.ready = true
	s.agreeNow.Ring()
}

// Files returns the files of the other members that answer, by member. One of an older release does not.
func (s *Syncer) Files(ctx context.Context) map[string]File {
	ctx, cancel := context.WithTimeout(ctx, askWait)
	defer cancel()
	files := map[string]File{}
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, member := range s.o.Group.State().Members {
		if member.ID == s.o.Group.ID() {
			continue
		}
		asking.Go(func() {
			if file, err := s.o.AskFile(ctx, member.ID); err == nil {
				mu.Lock()
				defer mu.Unlock()
				files[member.ID] = file
			}
		})
	}
	asking.Wait()
	return files
}

// keepAgreeing has the group take what most files have been changed to. It sleeps while this file has nothing new.
func (s *Syncer) keepAgreeing(ctx context.Context) {
	for s.agreeNow.Wait(ctx) {
		for pause := firstPause; s.agree(ctx) && wake.Sleep(ctx, pause, s.agreeNow); {
			pause = min(2*pause, longestPause)
		}
	}
}

// agree reports whether anything was left to settle.
func (s *Syncer) agree(ctx context.Context) bool {
	own := s.File()
	open := slices.DeleteFunc(own.Differences, func(d config.Difference) bool {
		return d.Age == config.Unchanged || d.Key == config.KeyRemoved
	})
	if len(open) == 0 || s.o.Group.Term() == 0 || own.Index == 0 {
		return len(open) > 0
	}
	files := s.Files(ctx)
	// A member that has yet to learn the group's value finds no difference, which would make this file's look new.
	maps.DeleteFunc(files, func(_ string, file File) bool { return file.Index < own.Index })
	// The same goes for one that already has a later value.
	if s.o.Group.Sync(ctx) != nil {
		return true
	}
	still := s.File().Differences
	for _, d := range open {
		if !slices.ContainsFunc(still, d.Same) {
			s.importNow.Ring()
			continue
		}
		others := witnesses(d, files)
		if d.Age == config.Unknown {
			if d.Age = d.AgeAmong(others); d.Age != config.Unknown {
				s.noteAges([]config.Difference{d}, d.Age)
			}
		}
		s.adopt(ctx, d, d.Agreed(others, len(s.o.Group.State().Members)), files)
	}
	return true
}

// witnesses returns the differences of the files that can tell whether d is new. One that
// has a line which this file lacks cannot, if its agent may have written that line itself.
func witnesses(d config.Difference, files map[string]File) (others [][]config.Difference) {
	for _, file := range files {
		if !d.Implied || !file.Rewritten || slices.ContainsFunc(file.Differences, d.Same) {
			others = append(others, file.Differences)
		}
	}
	return others
}

// adopt proposes a difference if it is due. A login must work, and then one edited file is enough for a new password.
func (s *Syncer) adopt(ctx context.Context, d config.Difference, agreed bool, files map[string]File) {
	m := s.o.Group.State().Master(d.Master)
	if m == nil {
		return
	}
	var err error
	switch said := s.master(d.Master); d.Key {
	case config.KeyAddress:
		if !agreed || !s.o.AllDown(m) || !s.speaksFor(d, files) {
			return
		}
		err = s.move(ctx, m, said)
	case config.KeyLogin:
		newPassword := d.Age == config.Edited && (said.Settings.AuthUser == m.Settings.AuthUser || m.Settings.AuthPass == "")
		if !agreed && !newPassword || !s.o.LoginWorks(ctx, m, said.Settings.AuthUser, said.Settings.AuthPass) {
			return
		}
		fallthrough
	default:
		if !agreed && d.Key != config.KeyLogin {
			return
		}
		_, err = s.o.Group.Propose(ctx, fsm.Set{Name: d.Master, Options: d.Options})
	}
	if err == nil {
		s.o.Log.Info("the group has taken a change in the config files", "master", d.Master, "what", d.Key)
		s.importNow.Ring()
	}
}

// speaksFor picks one of the agents whose files have a change, so that it is made once.
func (s *Syncer) speaksFor(d config.Difference, files map[string]File) bool {
	for id, file := range files {
		has := func(other config.Difference) bool { return d.Same(other) && other.Age >= config.Changed }
		if id < s.o.Group.ID() && slices.ContainsFunc(file.Differences, has) {
			return false
		}
	}
	return true
}

// move gives a name, with its settings, to the file's master in a later epoch.
func (s *Syncer) move(ctx context.Context, old *fsm.Master, said config.Master) error {
	moved := *said.Master
	moved.Settings, moved.ConfigEpoch = old.Settings, max(moved.ConfigEpoch, s.o.Group.State().Epoch+1)
	if _, err := s.o.Group.Propose(ctx, fsm.Remove{Name: old.Name}); err != nil {
		return err
	}
	for {
		err := s.proposeFromFile(ctx, fsm.Import{Masters: []*fsm.Master{&moved}, Revive: true})
		if !errors.Is(err, raftstore.ErrNoQuorum) || !wake.Sleep(ctx, firstPause, nil) {
			return err
		}
	}
}
