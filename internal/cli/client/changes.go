package client

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"sentineld/fsm"
)

func (c *Client) change(ctx context.Context, args ...string) error {
	_, err := c.repeatable(ctx, max(c.timeout, replyTimeout), args...)
	return err
}

// Monitor adds a master, then applies options as Set does. If they are
// refused, the master stays monitored with the defaults.
func (c *Client) Monitor(ctx context.Context, name string, addr fsm.Addr, quorum int, options []string) error {
	if err := c.change(ctx, "MONITOR", name, addr.Host, strconv.Itoa(addr.Port), strconv.Itoa(quorum)); err != nil || len(options) == 0 {
		return err
	}
	if err := c.Set(ctx, name, options); err != nil {
		return fmt.Errorf("%s is monitored, but its options were not set (fix them with \"sentineld set\"): %w", name, err)
	}
	return nil
}

// Set changes a master's settings. options are the words after the name in SENTINEL SET.
func (c *Client) Set(ctx context.Context, name string, options []string) error {
	return c.change(ctx, append([]string{"SET", name}, options...)...)
}

// FillOptions returns options with each value "-" replaced by the next line
// of in, which keeps a password out of the process list.
func FillOptions(options []string, in io.Reader) ([]string, error) {
	options = slices.Clone(options)
	lines := bufio.NewScanner(in)
	for i, word := range options {
		if word != "-" {
			continue
		}
		if !lines.Scan() {
			return nil, errors.Join(errors.New(`a value of "-" needs a line on standard input`), lines.Err())
		}
		options[i] = lines.Text()
	}
	return options, nil
}

// Remove stops monitoring a master.
func (c *Client) Remove(ctx context.Context, name string) error {
	return c.change(ctx, "REMOVE", name)
}

// Pause suspends a master's automatic failover for period, or until Resume if it is zero.
func (c *Client) Pause(ctx context.Context, name string, period time.Duration) error {
	if period == 0 {
		return c.change(ctx, "PAUSE", name)
	}
	return c.change(ctx, "PAUSE", name, strconv.FormatInt(period.Milliseconds(), 10))
}

// Resume ends a pause. It waits for as long as a master that has restarted is loading its data.
func (c *Client) Resume(ctx context.Context, name string) error {
	for {
		if err := c.change(ctx, "RESUME", name); !hasCode(err, "TRYAGAIN") {
			return err
		}
	}
}

// Forget drops a replica from a master's list.
func (c *Client) Forget(ctx context.Context, name string, replica fsm.Addr) error {
	return c.change(ctx, "FORGET", name, replica.Host, strconv.Itoa(replica.Port))
}

// RemoveMember takes the agent with this address or ID prefix out of the group.
func (c *Client) RemoveMember(ctx context.Context, member string) error {
	return c.change(ctx, "REMOVE-MEMBER", member)
}

// Leave makes an agent leave its group and exit. It refuses a client of several agents.
func (c *Client) Leave(ctx context.Context) error {
	if len(c.addrs) != 1 {
		return fmt.Errorf("-addr must name exactly the agent that is to leave, not %s", strings.Join(c.addrs, ","))
	}
	return c.change(ctx, "LEAVE")
}

// TransferLeader hands leadership to the agent with this address or ID prefix,
// or to the fittest one if member is empty. It returns the new leader's
// address, which is empty if the agent asked has not learnt it within the timeout.
func (c *Client) TransferLeader(ctx context.Context, member string) (string, error) {
	before, err := c.readyStatus(ctx, "")
	if err != nil {
		return "", err
	}
	args := []string{"TRANSFER-LEADER"}
	if member != "" {
		args = append(args, member)
	}
	if _, err := c.once(ctx, max(c.timeout, replyTimeout), args...); err != nil {
		return "", err
	}
	for start := time.Now(); time.Since(start) < c.timeout && sleep(ctx, pollInterval) == nil; {
		status, _ := c.Status(ctx, "") // the transfer is made, whether or not this answers
		raft := status.Raft
		named := member != "" && (raft.LeaderAddr == member || strings.HasPrefix(raft.LeaderID, member))
		if raft.LeaderAddr != "" && (named || raft.Term > before.Raft.Term) {
			return raft.LeaderAddr, nil
		}
	}
	return "", nil
}

// ParseMaster reads "HOST:PORT QUORUM" or, as in a config file, "HOST PORT
// QUORUM" from the start of words, and returns the words after it.
func ParseMaster(words []string) (addr fsm.Addr, quorum int, rest []string, err error) {
	if len(words) < 2 {
		return addr, 0, nil, errors.New("a master needs an address and a quorum")
	}
	addr, err = fsm.ParseAddr(words[0])
	if port, notNumber := strconv.Atoi(words[1]); err != nil && notNumber == nil && len(words) > 2 {
		addr, err = fsm.NewAddr(words[0], port)
		words = words[1:]
	}
	if err != nil {
		return addr, 0, nil, err
	}
	if quorum, err = strconv.Atoi(words[1]); err != nil || quorum < 1 {
		return addr, 0, nil, fmt.Errorf("the quorum is a whole number of 1 or more, not %.40q", words[1])
	}
	return addr, quorum, words[2:], nil
}
