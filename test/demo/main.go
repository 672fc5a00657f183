// Command demo fails a real Redis master over under a writing client, and tells
// what happens. It imports the harness, and reaches the product through its binary.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"sentineld/test/harness"
)

func main() {
	stay := flag.Bool("stay", false, "keep everything running afterwards, with the status page, until Ctrl-C")
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "demo: unexpected argument %q\n", flag.Arg(0))
		flag.Usage()
		os.Exit(2)
	}
	// With SIGPIPE caught, a reader that goes away, such as head, leaves nothing behind either.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := harness.Run(ctx, "demo", os.Stdout, func(t harness.T) { show(t, *stay) })
	stop()
	if err != nil && !errors.Is(err, context.Canceled) {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
	fmt.Println("\nAll processes are stopped and their files removed.")
}
