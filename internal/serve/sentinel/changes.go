package sentinel

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/redis/glob"
	"sentineld/internal/serve/api"
)

// withActionTimeout runs something that may have to wait for the group.
func (c *conn) withActionTimeout(action func(ctx context.Context) error) error {
	ctx, cancel := context.WithTimeout(c.ctx, actionTimeout)
	defer cancel()
	return action(ctx)
}

func (c *conn) propose(cmd fsm.Command) error {
	return c.withActionTimeout(func(ctx context.Context) error { return c.s.backend.Propose(ctx, cmd) })
}

// replyOKOr replies OK, or else with the error.
func (c *conn) replyOKOr(err error) {
	if err != nil {
		c.failWith(err)
	} else {
		c.ok()
	}
}

// failWith replies with a backend's error, in Redis's words where it has any.
func (c *conn) failWith(err error) {
	noReplica, isNoReplica := errors.AsType[NoGoodReplicaError](err)
	_, isEarly := errors.AsType[TryAgainError](err)
	switch {
	case isEarly:
		c.fail("TRYAGAIN " + err.Error())
	case errors.Is(err, fsm.ErrNoSuchMaster):
		c.fail(errNoSuchMaster)
	case errors.Is(err, fsm.ErrDuplicate):
		c.fail("ERR Duplicate master name.")
	case errors.Is(err, fsm.ErrInProgress):
		c.fail("INPROG Failover already in progress")
	case isNoReplica:
		c.fail("NOGOODSLAVE " + noReplica.Error())
	case errors.Is(err, ErrNoQuorum):
		c.fail("NOQUORUM " + err.Error())
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		c.fail("NOQUORUM the group did not confirm the change in time, and may still make it")
	default:
		c.fail("ERR " + err.Error())
	}
}

func (c *conn) monitor(args []string) {
	const badHost = "ERR Invalid IP address or hostname specified"
	name, host := args[0], args[1]
	quorum, ok := c.integer(args[3], "ERR Invalid quorum")
	if !ok {
		return
	}
	port, ok := c.integer(args[2], "ERR Invalid port")
	if !ok {
		return
	}
	addr, badAddr := fsm.NewAddr(host, int(port))
	switch badName := fsm.CheckName(name); {
	case quorum < 1:
		c.fail("ERR Quorum must be 1 or greater.")
	case quorum > math.MaxInt32:
		c.fail("ERR Invalid quorum")
	case port < 1 || port > math.MaxUint16:
		c.fail("ERR Invalid port number.")
	case badAddr != nil:
		c.fail(badHost)
	case badName != nil:
		c.failWith(badName)
	case !c.resolve(&addr):
		c.fail(badHost)
	default:
		c.replyOKOr(c.propose(fsm.Monitor{Name: name, Addr: addr, Quorum: int(quorum)}))
	}
}

// resolve leaves an IP address as it is, and asks the backend about a name.
func (c *conn) resolve(addr *fsm.Addr) bool {
	if _, err := netip.ParseAddr(addr.Host); err == nil {
		return true
	}
	return c.withActionTimeout(func(ctx context.Context) (err error) {
		*addr, err = c.s.backend.Resolve(ctx, *addr)
		return err
	}) == nil
}

// remove does not look the name up first: the group answers OK to a repeat.
func (c *conn) remove(args []string) {
	if fsm.CheckName(args[0]) != nil {
		c.fail(errNoSuchMaster)
		return
	}
	c.replyOKOr(c.propose(fsm.Remove{Name: args[0]}))
}

func (c *conn) reset(args []string) {
	if !c.checkLength("a pattern", args[0]) {
		return
	}
	var count int64
	for m := range c.s.backend.State().Masters() {
		if !glob.Match(args[0], m.Name) {
			continue
		}
		switch err := c.withActionTimeout(func(ctx context.Context) error { return c.s.backend.Reset(ctx, m.Name) }); {
		case err == nil:
			count++
		case !errors.Is(err, fsm.ErrNoSuchMaster):
			c.failWith(err)
			return
		}
	}
	c.w.Int(count)
}

// failoverRequest reads the options of a subcommand that asks for a failover.
func (c *conn) failoverRequest(subcommand string, m *fsm.Master, args []string) (request Failover, withEpoch, ok bool) {
	request = Failover{Master: m.Name}
	flags := map[string]*bool{"coordinated": &request.Coordinated, "force": &request.Force, "withepoch": &withEpoch}
	for i := 0; i < len(args); i++ {
		switch option := strings.ToLower(args[i]); {
		case flags[option] != nil:
			*flags[option] = true
		case option == "to" && i+2 < len(args):
			if request.To, ok = c.replicaAddr(m, args[i+1], args[i+2]); !ok {
				return request, false, false
			}
			i += 2
		default:
			c.fail("ERR syntax error: SENTINEL " + subcommand + " " + c.lastCommand.Load().usage)
			return request, false, false
		}
	}
	return request, withEpoch, true
}

func (c *conn) dryRun(m *fsm.Master, args []string) {
	if request, _, ok := c.failoverRequest("DRY-RUN", m, args); ok {
		writeDocument(c, func(ctx context.Context) (api.DryRun, error) { return c.s.backend.DryRun(ctx, m, request), nil })
	}
}

func (c *conn) failover(m *fsm.Master, args []string) {
	request, withEpoch, ok := c.failoverRequest("FAILOVER", m, args)
	if !ok {
		return
	}
	request.By = fmt.Sprintf("user %.64s at %s", c.user.Name(), c.addr())
	var epoch uint64
	err := c.withActionTimeout(func(ctx context.Context) (err error) {
		epoch, err = c.s.backend.Failover(ctx, request)
		return err
	})
	if err == nil && withEpoch {
		c.w.Int(int64(epoch))
	} else {
		c.replyOKOr(err)
	}
}

// replicaAddr reads an address, which may be in the form in which this agent announces a replica.
func (c *conn) replicaAddr(m *fsm.Master, host, port string) (fsm.Addr, bool) {
	number, ok := c.integer(port, "ERR Invalid port")
	if !ok {
		return fsm.Addr{}, false
	}
	addr, err := fsm.NewAddr(host, int(number))
	if err != nil {
		c.failWith(err)
		return fsm.Addr{}, false
	}
	for _, r := range m.Replicas {
		if r.Is(addr) || c.s.backend.Announce(r.Addr) == addr {
			return r.Addr, true
		}
	}
	return addr, true
}

func (c *conn) forget(m *fsm.Master, args []string) {
	if addr, ok := c.replicaAddr(m, args[0], args[1]); ok {
		c.replyOKOr(c.propose(fsm.Forget{Name: m.Name, Addr: addr}))
	}
}

func (c *conn) pauseMaster(m *fsm.Master, args []string) {
	cmd := fsm.Pause{Name: m.Name}
	if len(args) > 1 {
		c.failArity()
		return
	}
	if len(args) == 1 {
		ms, ok := parseInteger(args[0])
		if !ok || ms < 1 {
			c.fail("ERR a pause lasts 1 millisecond or more; give no time to pause until SENTINEL RESUME")
			return
		}
		cmd.For = milliseconds(ms)
	}
	c.replyOKOr(c.propose(cmd))
}

func (c *conn) resumeMaster(m *fsm.Master, _ []string) {
	c.replyOKOr(c.propose(fsm.Resume{Name: m.Name}))
}

func (c *conn) isMasterDown(args []string) {
	port, ok := c.integer(args[1], errNotInteger)
	if !ok {
		return
	}
	epoch, ok := c.integer(args[2], errNotInteger)
	if !ok {
		return
	}
	// A vote is logged and saved, so it goes only to something that has the form of a run ID.
	candidate := args[3]
	wantsVote := candidate != "*" && isRunID(candidate)
	validEpoch := epoch >= 0 && epoch <= fsm.MaxEpoch
	if !wantsVote || !validEpoch {
		candidate, epoch = "", 0
	}
	var verdict Verdict
	if addr, err := fsm.NewAddr(args[0], int(port)); err == nil {
		ctx, cancel := context.WithTimeout(c.ctx, actionTimeout)
		defer cancel()
		verdict = c.s.backend.MasterDown(ctx, addr, uint64(epoch), candidate)
	}
	if verdict.Leader == "" {
		verdict.Leader = "*"
	}
	c.w.Array(3)
	c.w.Int(boolInt(verdict.Down))
	c.w.Bulk(verdict.Leader)
	c.w.Int(int64(verdict.LeaderEpoch))
}

func isRunID(id string) bool {
	const maxLength = 40
	return len(id) <= maxLength && isLabel(id)
}
