package config

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"sentineld/internal/atomicfile"
)

// HandBack puts the state that an agent has exported into target, the config file
// of the redis-sentinel that is to take the agent's place. That process may run
// as another user and in another sandbox, so target keeps its own lines about
// the process, along with its comments, owner and mode.
func HandBack(exportFile, agentID, target string) error {
	exported, err := os.ReadFile(exportFile)
	if err != nil {
		return fmt.Errorf("cannot read the agent's export %s: %w: run this on the agent's host, as root", exportFile, withoutPath(err))
	}
	if !strings.Contains(string(exported), "\nsentinel myid "+agentID+"\n") {
		return fmt.Errorf("%s is not from the agent that answered: run this on that agent's host", exportFile)
	}
	old, err := new(loader).readText(target)
	if err != nil {
		return fmt.Errorf("cannot read %s: %w: name the file that redis-sentinel starts from", target, withoutPath(err))
	}
	return atomicfile.Rewrite(target, []byte(handedBack(string(exported), old)))
}

func handedBack(exported, old string) string {
	var text strings.Builder
	earlierExport := false
	old = strings.Replace(old, rewriteHeader, "", 1)
	for line := range strings.SplitSeq(strings.TrimSuffix(old, "\n"), "\n") {
		earlierExport = earlierExport || line == exportHeader
		w := &words{rest: line}
		w.skipSpace()
		isComment := w.atEndOrComment() && !strings.HasPrefix(w.rest, agentOnlyPrefix)
		if isComment && !earlierExport || aboutProcess(line) {
			text.WriteString(line + "\n")
		}
	}
	for line := range strings.Lines(exported) {
		if !aboutProcess(line) {
			text.WriteString(line)
		}
	}
	return text.String()
}

// aboutProcess reports whether a line says how the process is run, or where it may write.
func aboutProcess(line string) bool {
	w := &words{rest: line}
	w.skipSpace()
	directive, err := w.next(false)
	return err == nil && slices.Contains([]string{
		"dir", "logfile", "pidfile", "daemonize", "supervised", "unixsocket", "unixsocketperm", "unixsocketgroup",
	}, normalizeName(directive))
}
