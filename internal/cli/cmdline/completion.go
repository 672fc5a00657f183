package cmdline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// Completion returns the app's completion script for bash, zsh or fish. The
// scripts are static: pressing Tab never dials an agent.
func Completion(app *cli.App, shell string) (string, error) {
	switch shell {
	case "bash":
		return caseScript(app, bashFrame), nil
	case "zsh":
		return caseScript(app, zshFrame), nil
	case "fish":
		return fishScript(app), nil
	}
	return "", fmt.Errorf("there are completions for bash, zsh and fish, not for %.40q", shell)
}

// The frames take the program's name, a pattern that matches the paths of all
// commands, and the case branches that describe each.
const (
	bashFrame = `# bash completion for %[1]s
_%[1]s() {
	local cur=${COMP_WORDS[COMP_CWORD]} prev=${COMP_WORDS[COMP_CWORD-1]}
	local word command= choices= flags= valued= paths= files=
	for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		case "$command/$word" in %[2]s) command+=/$word ;; esac
	done
	case $command in
%[3]s	esac
	COMPREPLY=()
	if [[ " $paths " == *" $prev "* ]]; then
		compopt -o default 2>/dev/null
	elif [[ " $valued " == *" $prev "* ]]; then
		return
	elif [[ $cur == -* ]]; then
		COMPREPLY=($(compgen -W "$flags" -- "$cur"))
	else
		COMPREPLY=($(compgen -W "$choices" -- "$cur"))
		[[ -z $files ]] || compopt -o default 2>/dev/null
	fi
}
complete -F _%[1]s %[1]s
`
	zshFrame = `#compdef %[1]s
_%[1]s() {
	local prev=${words[CURRENT-1]}
	local word command= choices= flags= valued= paths= files=
	for word in "${(@)words[2,CURRENT-1]}"; do
		case "$command/$word" in %[2]s) command+=/$word ;; esac
	done
	case $command in
%[3]s	esac
	if [[ " $paths " == *" $prev "* ]]; then
		_files
	elif [[ " $valued " == *" $prev "* ]]; then
		return 1
	elif [[ $PREFIX == -* ]]; then
		compadd -- ${=flags}
	else
		compadd -- ${=choices} || { [[ -n $files ]] && _files }
	fi
}
if [[ ${funcstack[1]} == _%[1]s ]]; then _%[1]s "$@"; else compdef _%[1]s %[1]s; fi
`
)

// caseScript fills a frame with the case statement that bash and zsh share.
func caseScript(app *cli.App, frame string) string {
	var patterns []string
	branches := fmt.Sprintf("\t'') choices='%s help' flags='-help' files=1 ;;\n", strings.Join(names(app.Commands), " "))
	for _, n := range walk("", app.Commands) {
		flags, valued, paths := []string{"-help"}, []string{}, []string{}
		for _, o := range n.options() {
			flags = append(flags, "-"+o.name)
			if o.takesPath() {
				paths = append(paths, "-"+o.name)
			} else if o.value != "" {
				valued = append(valued, "-"+o.name)
			}
		}
		files := ""
		if n.takesPath() {
			files = "1"
		}
		pattern := "/" + strings.ReplaceAll(n.path, " ", "/")
		patterns = append(patterns, pattern)
		branches += fmt.Sprintf("\t%s) choices='%s' flags='%s' valued='%s' paths='%s' files=%s ;;\n", pattern,
			strings.Join(n.words(), " "), strings.Join(flags, " "), strings.Join(valued, " "), strings.Join(paths, " "), files)
	}
	return fmt.Sprintf(frame, app.Name, strings.Join(patterns, "|"), branches)
}

const fishFrame = `# fish completion for %[1]s
function __%[1]s_at
	set -l found ''
	for word in (commandline -opc)[2..-1]
		contains -- "$found/$word" %[2]s; and set found "$found/$word"
	end
	test "$found" = "$argv[1]"
end
complete -c %[1]s -f
`

func fishScript(app *cli.App) string {
	quote := func(text string) string { return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(text) + "'" }
	var patterns, lines []string
	add := func(at, rest string) {
		lines = append(lines, fmt.Sprintf("complete -c %s -n '__%[1]s_at \"%s\"' %s\n", app.Name, at, rest))
	}
	for _, n := range walk("", app.Commands) {
		at := "/" + strings.ReplaceAll(n.path, " ", "/")
		patterns = append(patterns, at)
		add(strings.TrimSuffix(at, "/"+n.Name), "-a "+n.Name+" -d "+quote(n.Usage))
		if words := n.words(); !slices.Equal(words, names(n.Subcommands)) {
			add(at, "-a "+quote(strings.Join(words, " ")))
		}
		if n.takesPath() {
			add(at, "-F")
		}
		for _, o := range n.options() {
			value := ""
			if o.takesPath() {
				value = " -r -F"
			} else if o.value != "" {
				value = " -x"
			}
			add(at, "-o "+o.name+value+" -d "+quote(o.usage))
		}
	}
	return fmt.Sprintf(fishFrame, app.Name, strings.Join(patterns, " ")) + strings.Join(lines, "")
}
