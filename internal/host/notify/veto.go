package notify

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
	"unicode"

	"sentineld/fsm"
)

const (
	// maxWords is how many bytes of a script's output the history keeps.
	maxWords = 200
	// outputWait ends the wait for the output of something that a script has left running.
	outputWait = 100 * time.Millisecond
)

// HasPrePromote reports whether the master has a pre-promote-script on this agent.
func (r *Runner) HasPrePromote(master string) bool {
	return r.options.Values().Scripts[master].PrePromote != ""
}

// PrePromote runs the master's pre-promote-script once, at once. It returns nil if that exits with 0 within its time limit.
func (r *Runner) PrePromote(ctx context.Context, master, cause string, from, to fsm.Addr) error {
	values := r.options.Values()
	path, limit := values.Scripts[master].PrePromote, values.Periods.ScriptMaxRuntime
	if path == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	from, to = r.options.Announce(from), r.options.Announce(to)
	cmd := exec.CommandContext(ctx, path, master, cause, from.Host, strconv.Itoa(from.Port), to.Host, strconv.Itoa(to.Port))
	var words firstWords
	cmd.Dir, cmd.Env, cmd.SysProcAttr = r.options.Dir, environment(), &syscall.SysProcAttr{Setpgid: true}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &words, &words, outputWait
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	r.consulting.RLock()
	defer r.consulting.RUnlock()
	switch err := cmd.Run(); {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("did not end within %v%s", limit, words.quoted())
	case cmd.ProcessState == nil:
		return fmt.Errorf("could not be run: %w", err)
	}
	return fmt.Errorf("refused (%s)%s", cmd.ProcessState, words.quoted())
}

// firstWords keeps the start of what is written to it.
type firstWords []byte

func (w *firstWords) Write(b []byte) (int, error) {
	*w = append(*w, b[:min(len(b), maxWords-len(*w))]...)
	return len(b), nil
}

// quoted returns the words on one line, after a colon.
func (w firstWords) quoted() string {
	words := strings.FieldsFunc(strings.ToValidUTF8(string(w), " "), func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	if len(words) == 0 {
		return ""
	}
	return ": " + strings.Join(words, " ")
}
