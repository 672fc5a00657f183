package run

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// childAttributes has the kernel kill the server when its parent dies.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// adoptOrphans makes this process the parent of what the server's children leave behind.
func adoptOrphans() {
	_ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) // else init collects them
}

// lifeline has the kernel kill a process group when this process ends, or closes the files.
// Unlike the signal of childAttributes, that outlasts a change of user and reaches a wrapper's
// children. Each end of a pipe signals the group when the other is closed, whichever is first.
func lifeline(group int) []*os.File {
	var ends [2]int
	if group == syscall.Getpgrp() || unix.Pipe2(ends[:], unix.O_CLOEXEC) != nil {
		return nil
	}
	var files []*os.File
	for _, fd := range ends {
		for _, set := range [][2]int{{unix.F_SETOWN, -group}, {unix.F_SETSIG, int(unix.SIGKILL)}, {unix.F_SETFL, unix.O_ASYNC}} {
			_, _ = unix.FcntlInt(uintptr(fd), set[0], set[1]) // it fails if the group has ended
		}
		files = append(files, os.NewFile(uintptr(fd), "lifeline"))
	}
	return files
}

// findRedis returns the Redis process among this one's descendants and its group, or zeros.
// It goes by a thread that Redis and Valkey start before they load any data. Whatever the
// program is called, neither a wrapper nor a child that is saving has that thread.
func findRedis() (pid, group int) {
	children, groups := map[int][]int{}, map[int]int{}
	entries, _ := os.ReadDir("/proc") // without it, nothing is found
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		// After the name in brackets come the state, the parent and the group.
		stat := readProc(pid, "stat")
		if fields := strings.Fields(stat[strings.LastIndex(stat, ")")+1:]); len(fields) > 2 {
			parent, _ := strconv.Atoi(fields[1])
			children[parent] = append(children[parent], pid)
			groups[pid], _ = strconv.Atoi(fields[2])
		}
	}
	for queue := children[os.Getpid()]; len(queue) > 0; queue = append(queue[1:], children[queue[0]]...) {
		threads, _ := os.ReadDir(filepath.Join("/proc", strconv.Itoa(queue[0]), "task")) // it may have ended
		isBackground := func(thread os.DirEntry) bool {
			return strings.HasPrefix(readProc(queue[0], "task/"+thread.Name()+"/comm"), "bio_")
		}
		if slices.ContainsFunc(threads, isBackground) {
			return queue[0], groups[queue[0]]
		}
	}
	return 0, 0
}

// handles reports whether a process has a handler for sig, as a script with a trap has.
// su and runuser have one too, but it kills their child after two seconds.
func handles(pid int, sig syscall.Signal) bool {
	if name := strings.TrimSpace(readProc(pid, "comm")); name == "su" || name == "runuser" {
		return false
	}
	_, rest, _ := strings.Cut(readProc(pid, "status"), "\nSigCgt:")
	line, _, _ := strings.Cut(rest, "\n")
	caught, _ := strconv.ParseUint(strings.TrimSpace(line), 16, 64) // none, if it has ended
	return caught&(1<<(sig-1)) != 0
}

// readProc returns nothing for a process that has ended.
func readProc(pid int, file string) string {
	text, _ := os.ReadFile(filepath.Join("/proc", strconv.Itoa(pid), file))
	return string(text)
}
