// Package harness runs real Redis nodes and agents for the test suites, the
// demo, the benchmark and the fault campaign. Of the product it imports only
// internal/serve/api, and reaches the rest through the built binary, as a user does.
//
//	c := harness.StartCluster(t, harness.ClusterOptions{})
//	w := c.StartWriter(harness.WriterOptions{})
//	old := c.Master()
//	old.Kill()
//	w.Check(c.WaitNewMaster(old))
//
// A function that returns no error fails the test instead, so it belongs on the
// test's goroutine. Processes and files go when the test ends; after a failure
// the ends of the logs are printed and the files are kept.
//
// SENTINELD_TEST_BINARY names a binary to use in place of one built from the
// checkout, and SENTINELD_TEST_KEEP keeps the files of tests that pass too.
// SENTINELD_TEST_SERVER names the Release of the nodes that choose none.
package harness
