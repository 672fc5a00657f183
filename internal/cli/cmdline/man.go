package cmdline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// sharedBy is the number of commands from which a flag is described only once.
const sharedBy = 8

// Man returns the app's manual page in roff.
func Man(app *cli.App, version string) string {
	nodes := walk("", app.Commands)
	uses := map[option]int{}
	for _, n := range nodes {
		for _, o := range n.options() {
			uses[o]++
		}
	}
	page := &strings.Builder{}
	fmt.Fprintf(page, ".TH %s 1 \"\" \"%s %s\" \"User Commands\"\n.nh\n.ad l\n", strings.ToUpper(app.Name), app.Name, roff(version))
	fmt.Fprintf(page, ".SH NAME\n%s \\- %s\n", app.Name, roff(app.Usage))
	fmt.Fprintf(page, ".SH SYNOPSIS\n.nf\n%s\n.fi\n.SH DESCRIPTION\n", roff(app.UsageText))
	manText(page, app.Description)
	page.WriteString(".SH COMMANDS\n")
	var shared []option
	for _, n := range nodes {
		fmt.Fprintf(page, ".SS \"%s\"\n%s.\n", roff(strings.TrimSpace(n.path+" "+n.ArgsUsage)), roff(n.Usage))
		manText(page, n.Description)
		connects := false
		for _, o := range n.options() {
			if uses[o] < sharedBy {
				manOption(page, o)
				continue
			}
			connects = true
			if !slices.Contains(shared, o) {
				shared = append(shared, o)
			}
		}
		if connects {
			page.WriteString(".PP\nTakes the CONNECTION FLAGS.\n")
		}
	}
	page.WriteString(".SH CONNECTION FLAGS\n")
	for _, o := range shared {
		manOption(page, o)
	}
	page.WriteString(".SH SEE ALSO\n.BR redis\\-sentinel (1),\n.BR redis\\-server (1)\n")
	return page.String()
}

// manText sets paragraphs, and keeps the lines of those that have indented ones.
func manText(page *strings.Builder, text string) {
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		switch {
		case strings.Contains(paragraph, "\n  "):
			fmt.Fprintf(page, ".PP\n.nf\n%s\n.fi\n", roff(paragraph))
		case paragraph != "":
			fmt.Fprintf(page, ".PP\n%s\n", roff(paragraph))
		}
	}
}

func manOption(page *strings.Builder, o option) {
	text := strings.ToUpper(o.usage[:min(1, len(o.usage))]) + o.usage[min(1, len(o.usage)):] + "."
	if o.fallback != "" && o.fallback != "0" {
		text += " Default: " + o.fallback + "."
	}
	if o.variable != "" {
		text += " Variable: " + o.variable + "."
	}
	fmt.Fprintf(page, ".TP\n\\fB\\-%s\\fR \\fI%s\\fR\n%s\n", roff(o.name), roff(o.value), roff(text))
}

// roff escapes text, so that no part of it is taken for a request.
func roff(text string) string {
	text = strings.NewReplacer(`\`, `\e`, "-", `\-`, `"`, `\(dq`, "'", `\(aq`, "~", `\(ti`, "\n.", "\n\\&.").Replace(text)
	if strings.HasPrefix(text, ".") {
		return `\&` + text
	}
	return text
}
