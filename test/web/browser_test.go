//go:build tools

package web

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"sentineld/test/harness"
)

// params are the arguments of a DevTools command.
type params map[string]any

// browser is one tab of a headless Chromium, driven through the DevTools pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *os.File
	in       *bufio.Reader
	lastID   int
	session  string
	// faults lists uncaught exceptions and breaches of the content security policy.
	faults []string
	// requests lists the addresses that the page asked for.
	requests []string
}

func startBrowser(t *testing.T) *browser {
	t.Helper()
	dir := harness.Dir(t)
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--hide-scrollbars", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--remote-debugging-pipe", "--user-data-dir=" + filepath.Join(dir, "profile"),
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	theirIn, commands, err := os.Pipe()
	harness.Must(t, err)
	replies, theirOut, err := os.Pipe()
	harness.Must(t, err)
	log, err := os.Create(filepath.Join(dir, "chromium.log"))
	harness.Must(t, err)
	chromium := exec.Command("chromium", args...)
	chromium.ExtraFiles, chromium.Stderr = []*os.File{theirIn, theirOut}, log
	chromium.Env = append(os.Environ(), "HOME="+dir)
	chromium.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	harness.Must(t, chromium.Start())
	theirIn.Close()
	theirOut.Close()
	log.Close()
	b := &browser{t: t, commands: commands, replies: replies, in: bufio.NewReader(replies)}
	t.Cleanup(func() {
		commands.Close() // Chromium ends with its pipe, and then removes its temporary files
		kill := time.AfterFunc(10*time.Second, func() { _ = syscall.Kill(-chromium.Process.Pid, syscall.SIGKILL) })
		_ = chromium.Wait()
		kill.Stop()
		replies.Close()
		if len(b.faults) > 0 {
			t.Errorf("the page had faults:\n%s", strings.Join(b.faults, "\n"))
		}
	})
	target := b.call("Target.createTarget", params{"url": "about:blank"}).TargetID
	b.session = b.call("Target.attachToTarget", params{"targetId": target, "flatten": true}).SessionID
	for _, domain := range []string{"Runtime", "Log", "Network"} {
		b.call(domain+".enable", params{})
	}
	b.resize(1280, 900)
	return b
}

// result holds the fields of all the replies that the tests read.
type result struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value json.RawMessage }
	ExceptionDetails    json.RawMessage
}

func (b *browser) call(method string, p params) result {
	b.t.Helper()
	b.lastID++
	request := params{"id": b.lastID, "method": method, "params": p}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	text, err := json.Marshal(request)
	harness.Must(b.t, err)
	_, err = b.commands.Write(append(text, 0))
	harness.Must(b.t, err)
	harness.Must(b.t, b.replies.SetReadDeadline(time.Now().Add(2*harness.Patience)))
	for {
		text, err := b.in.ReadBytes(0)
		harness.Must(b.t, err)
		var message struct {
			ID     int
			Method string
			Error  json.RawMessage
			Result result
			Params struct {
				Entry   struct{ Source string }
				Request struct{ URL string }
			}
		}
		harness.Must(b.t, json.Unmarshal(text[:len(text)-1], &message))
		switch {
		case message.Method == "Runtime.exceptionThrown", message.Params.Entry.Source == "security":
			b.faults = append(b.faults, string(text))
		case message.Method == "Network.requestWillBeSent":
			b.requests = append(b.requests, message.Params.Request.URL)
		case message.ID == b.lastID && message.Error != nil:
			b.t.Fatalf("%s: %s", method, message.Error)
		case message.ID == b.lastID:
			return message.Result
		}
	}
}

func (b *browser) open(url string) {
	b.t.Helper()
	b.call("Page.navigate", params{"url": url})
}

func (b *browser) resize(width, height int) {
	b.t.Helper()
	b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false})
}

func (b *browser) prefer(scheme string) {
	b.t.Helper()
	b.call("Emulation.setEmulatedMedia", params{"features": []params{{"name": "prefers-color-scheme", "value": scheme}}})
}

// eval returns the value of a JavaScript expression, as a string.
func (b *browser) eval(expression string) string {
	b.t.Helper()
	reply := b.call("Runtime.evaluate", params{"expression": "String(" + expression + ")", "returnByValue": true})
	if reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	var value string
	harness.Must(b.t, json.Unmarshal(reply.Result.Value, &value))
	return value
}

// text returns what the visible elements that match a selector show, a line each.
func (b *browser) text(selector string) string {
	b.t.Helper()
	return b.eval(fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText).join("\n")`, selector))
}

// shows waits until the text of a selector holds every one of wanted.
func (b *browser) shows(selector string, wanted ...string) {
	b.t.Helper()
	harness.Eventually(b.t, "the text of "+selector, func() error { return holds(b.text(selector), wanted...) })
}

// filter types into the filter box, in place of what it held.
func (b *browser) filter(text string) {
	b.t.Helper()
	b.eval(`document.getElementById("filter").focus() || document.getElementById("filter").select()`)
	b.call("Input.insertText", params{"text": text})
}

func (b *browser) screenshot(name string) {
	b.t.Helper()
	if dir := os.Getenv("SENTINELD_SCREENSHOTS"); dir != "" {
		harness.Must(b.t, os.WriteFile(filepath.Join(dir, name+".png"), b.call("Page.captureScreenshot", params{}).Data, 0o644))
	}
}
