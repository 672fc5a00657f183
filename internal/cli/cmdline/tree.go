package cmdline

import (
	"strings"

	"github.com/urfave/cli/v2"
)

// node is a command with its place in the tree.
type node struct {
	*cli.Command
	// path is the words that name it, such as "members remove".
	path string
}

// walk lists the visible commands, each before its subcommands.
func walk(parent string, commands []*cli.Command) []node {
	var nodes []node
	for _, command := range commands {
		if !command.Hidden {
			path := strings.TrimSpace(parent + " " + command.Name)
			nodes = append(append(nodes, node{command, path}), walk(path, command.Subcommands)...)
		}
	}
	return nodes
}

// option describes a flag.
type option struct {
	name string
	// value is the placeholder of its value, or empty if it takes none.
	value    string
	usage    string
	fallback string
	variable string
}

func (n node) options() []option {
	var options []option
	for _, flag := range n.VisibleFlags() {
		doc, ok := flag.(cli.DocGenerationFlag)
		if !ok || flag == cli.HelpFlag {
			continue
		}
		o := option{name: flag.Names()[0], usage: strings.ReplaceAll(doc.GetUsage(), "`", ""), variable: strings.Join(doc.GetEnvVars(), ", ")}
		if doc.TakesValue() {
			o.value, o.fallback = "VALUE", strings.Trim(doc.GetDefaultText(), `"`)
			if parts := strings.Split(doc.GetUsage(), "`"); len(parts) > 2 {
				o.value = parts[1]
			}
		}
		options = append(options, o)
	}
	return options
}

func (o option) takesPath() bool {
	return strings.Contains(o.value, "FILE") || strings.Contains(o.value, "DIR")
}

func (n node) takesPath() bool {
	return len(n.Subcommands) == 0 && strings.Contains(n.ArgsUsage, "FILE")
}

// words returns what may follow the command: its subcommands, or the choices
// of a synopsis such as "bash|zsh|fish".
func (n node) words() []string {
	words := names(n.Subcommands)
	if len(words) == 0 && strings.Contains(n.ArgsUsage, "|") && n.ArgsUsage == strings.ToLower(n.ArgsUsage) {
		return strings.Split(n.ArgsUsage, "|")
	}
	return words
}

func names(commands []*cli.Command) []string {
	var names []string
	for _, command := range commands {
		if !command.Hidden {
			names = append(names, command.Name)
		}
	}
	return names
}
