package report

import (
	"strconv"
	"strings"
	"time"

	"sentineld/internal/serve/api"
)

// proxies prints those of the agent that answered, if it has any.
func (p *Printer) proxies(proxies []api.Proxy) {
	if len(proxies) == 0 {
		return
	}
	rows := []row{heading("PROXY FOR", "ADDRESS", "STATE", "CLIENTS", "HOLDS", "UNKNOWN OUTCOMES", "NOT RUN")}
	number := func(n int64) span { return span{plain, strconv.FormatInt(n, 10)} }
	for _, proxy := range proxies {
		state, clients, holds := span{bad, proxy.State}, number(proxy.Clients), number(proxy.Holds)
		switch proxy.State {
		case api.ProxyServing:
			state.style = good
		case api.ProxyHolding:
			state.style = risky
		}
		if proxy.Waiting > 0 {
			clients.text += ", " + number(proxy.Waiting).text + " waiting"
		}
		if proxy.Holds > 0 {
			holds.text += ", " + period(time.Duration(proxy.HeldMS)*time.Millisecond) + " in all"
		}
		rows = append(rows, row{
			{bold, proxy.Master}, {plain, strings.Join(proxy.Addrs, ", ")}, state, clients, holds, number(proxy.UnknownOutcomes), number(proxy.NotRun),
		})
	}
	p.line()
	p.table("", rows)
}
