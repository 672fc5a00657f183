package topology

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/fsm"
)

var rewrite = flag.Bool("rewrite", false, "write the scenarios' transcripts from what happens")

// A scenario file holds stories. Each starts with a "#" comment after an empty line, from the
// scene of [newScene]. Lines with ">" are the commands of [scene.do], and questions begin with "?".
// Indented lines are the answers that must follow.
func TestScenariosGiveTheirTranscripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			want, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			got := play(t, string(want))
			if *rewrite {
				if err := os.WriteFile(file, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if got != string(want) {
				t.Errorf("the transcript differs; it is now:\n%s", got)
			}
		})
	}
}

func play(t *testing.T, script string) string {
	var out strings.Builder
	s := newScene(t)
	for line := range strings.Lines(script) {
		if strings.HasPrefix(line, "  ") {
			continue
		}
		out.WriteString(line)
		switch words := strings.Fields(line); {
		case len(words) == 0:
			s = newScene(t)
		case words[0] == ">":
			for command := range strings.SplitSeq(line[1:], ";") {
				s.do(strings.Fields(command))
			}
		case words[0] == "?":
			for _, answer := range s.ask(words[1], words[2:]) {
				out.WriteString("  " + answer + "\n")
			}
		}
	}
	return out.String()
}

func (s *scene) ask(question string, args []string) []string {
	v := s.view()
	switch question {
	case "conditions":
		var all []string
		for _, r := range s.m.Replicas {
			all = append(all, r.Addr.Host+" "+string(v.Condition(r)))
		}
		return []string{strings.Join(all, ", ")}
	case "data":
		var all []string
		for _, c := range v.candidates() {
			all = append(all, strings.TrimSuffix(fmt.Sprintf("%s %s: %v", c.Addr.Host, [...]string{"latest", "unproven", "behind", "empty"}[c.Data], c.Lacks), ": "))
		}
		return all
	case "choice":
		var request Request
		for _, arg := range args {
			if arg == "force" {
				request.Force = true
			} else {
				request.Wanted = at(arg)
			}
		}
		return s.describe(v, v.Choose(request))
	case "fallback":
		return s.describe(v, v.Freshest(at(args[0])))
	case "restart":
		switch loss := v.DataLoss(); {
		case v.Acceptable():
			return []string{"accept it"}
		case loss != NoLoss:
			return []string{"fail over: " + loss.String()}
		}
		return []string{"no verdict yet"}
	case "successor":
		upstream := v.Info(s.m.Addr).Upstream
		if top := v.Info(upstream); top != nil && v.SucceededBy(upstream, top) {
			return []string{"adopt " + upstream.Host}
		} else if v.IsLastCopy() {
			return []string{"make it master again"}
		}
		return []string{"leave it to a failover"}
	case "witnesses":
		t := v.Testimony(true)
		return []string{fmt.Sprintf("%v up to %d, silent %v, lost %v: complete=%v final=%v", hosts(t.Witnesses), t.Furthest, hosts(t.Silent), hosts(t.Lost), t.Complete, t.Final)}
	case "revision":
		return []string{s.revise(v.Revision())}
	case "start":
		if wait, gathering := v.Gathering(); gathering {
			return []string{fmt.Sprintf("wait %v for %v", wait.Until.Sub(s.now), hosts(wait.For))}
		} else if v.KeepsMaster() {
			return []string{"promote A"}
		}
		return s.describe(v, v.Choose(Request{}))[:1]
	case "news":
		return s.news(v)
	}
	s.t.Fatalf("no such question: %s", question)
	return nil
}

func (s *scene) describe(v View, choice Choice) []string {
	first := "promote nothing"
	if wait, waiting := v.Waiting(); choice.Found() {
		first = "promote " + choice.Chosen.Addr.Host
	} else if waiting && wait.Until.IsZero() {
		first = fmt.Sprintf("wait for ever for %v", hosts(wait.For))
	} else if waiting {
		first = fmt.Sprintf("wait %v for %v", wait.Until.Sub(s.now), hosts(wait.For))
	}
	if !choice.Source.IsZero() {
		first += ", after it has the writes of " + choice.Source.Host
	}
	if choice.Chosen.Lacks != NoReason {
		first += ", although " + choice.Chosen.Lacks.String()
	}
	lines := []string{first}
	for _, c := range choice.PassedOver {
		lines = append(lines, fmt.Sprintf("not %s: %v", c.Addr.Host, c.Objection))
	}
	return lines
}

func (s *scene) news(v View) (lines []string) {
	cmd, _ := v.News(s.m, fsm.FormatVersion)
	if cmd.Master != nil {
		s.m.Node = *cmd.Master
		lines = append(lines, fmt.Sprintf("A: disk=%s aliases=%v", s.m.Disk, hosts(s.m.Aliases)))
	}
	for _, r := range cmd.Replicas {
		*s.replica(r.Addr.Host) = r
		lines = append(lines, fmt.Sprintf("%s: disk=%s gone=%v stale=%v away=%v aliases=%v", r.Addr.Host, r.Disk, r.GoneSince != 0, r.Stale, r.Away, hosts(r.Aliases)))
	}
	if len(cmd.Drop) > 0 {
		lines = append(lines, fmt.Sprintf("drop %v", hosts(cmd.Drop)))
	}
	if len(lines) == 0 {
		return []string{"nothing"}
	}
	return lines
}

// revise describes a revision, and commits it.
func (s *scene) revise(r Revision) string {
	if r.Kind == NoRevision {
		return "nothing"
	}
	s.m.Promise = r.Promise
	var names []string
	for _, c := range r.Promise.Confirmers {
		name := c.Addr.Host
		if c.Leaving {
			name += "(leaving)"
		}
		if c.RunID != s.nodes[c.Addr.Host].info.RunID {
			name += "(old process)"
		}
		names = append(names, name)
	}
	kind := [...]string{Widen: "widen", Settle: "settle", RelinkAndSettle: "relink and settle"}[r.Kind]
	return fmt.Sprintf("%s: %d of %v, at least %d", kind, r.Promise.Need, names, r.Promise.Least)
}

func hosts(addrs []fsm.Addr) (names []string) {
	for _, addr := range addrs {
		names = append(names, addr.Host)
	}
	return names
}
