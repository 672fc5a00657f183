package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

const (
	pollInterval = 25 * time.Millisecond
	// stallInterval is how long a failover may stand still on one agent before
	// another is asked, in case the first is cut off from the group.
	stallInterval = time.Second
	// maxTimeoutsUnseen is how many timeouts a failover may go unreported before the command gives up.
	maxTimeoutsUnseen = 5
)

// FailoverRequest asks for a new master.
type FailoverRequest struct {
	Name string
	// To is the replica to promote, or zero for the best one.
	To    fsm.Addr
	Force bool
}

func (r FailoverRequest) options() (args []string) {
	if !r.To.IsZero() {
		args = append(args, "TO", r.To.Host, strconv.Itoa(r.To.Port))
	}
	if r.Force {
		args = append(args, "FORCE")
	}
	return args
}

// DryRun returns what Failover would do.
func (c *Client) DryRun(ctx context.Context, request FailoverRequest) (api.DryRun, error) {
	return read[api.DryRun](ctx, c, "DRY-RUN", request.Name, request.options()...)
}

// ErrIsMaster means that there was nothing to do.
var ErrIsMaster = errors.New("it is the master already")

// Failover starts a failover and passes its record to show, again and again,
// until it ends. It returns an error unless the failover switched and ended.
//
// The request is sent once. If its answer is lost, the agents' history tells
// whether it took effect: a second request could switch a second time.
func (c *Client) Failover(ctx context.Context, request FailoverRequest, show func(api.Failover) error) error {
	before, err := c.readyStatus(ctx, request.Name)
	if err != nil {
		return err
	}
	reply, err := c.once(ctx, max(c.timeout, replyTimeout), slices.Concat([]string{"FAILOVER", request.Name}, request.options(), []string{"WITHEPOCH"})...)
	if _, broken := errors.AsType[*brokenError](err); broken || before.Ready && hasCode(err, "NOQUORUM") {
		c.next()
		started := func(f api.Failover) bool { return f.Cause == string(fsm.CauseManual) && f.Epoch > before.Epoch }
		return c.follow(ctx, request.Name, started, show, err)
	}
	if err != nil {
		return err
	}
	epoch, err := strconv.ParseUint(reply, 10, 64)
	if err != nil {
		return fmt.Errorf("the agent answered %.40q instead of the failover's epoch", reply)
	}
	if epoch == 0 {
		return ErrIsMaster
	}
	return c.FollowSwitch(ctx, request.Name, epoch, show)
}

// readyStatus turns to an agent that is ready, if there is one, and returns its status.
func (c *Client) readyStatus(ctx context.Context, name string) (status api.Status, err error) {
	for range c.addrs {
		if status, err = c.Status(ctx, name); status.Ready || errors.Is(err, ErrUnreachable) {
			break
		}
		c.next()
	}
	return status, err
}

// follow polls for the oldest failover that matches. unseen explains why none might be found.
func (c *Client) follow(ctx context.Context, name string, match func(api.Failover) bool, show func(api.Failover) error, unseen error) error {
	var latest api.Failover
	moved, inSight := time.Now(), time.Now()
	for {
		history, err := c.History(ctx, name)
		if hasCode(err, "NOPERM") {
			return lostTrack(latest, err)
		}
		slices.Reverse(history.Failovers)
		i := slices.IndexFunc(history.Failovers, match)
		if i >= 0 && len(history.Failovers[i].Steps) > len(latest.Steps) {
			latest, moved, inSight = history.Failovers[i], time.Now(), time.Now()
			if err := show(latest); err != nil {
				return err
			}
		}
		switch {
		case latest.Outcome == api.OutcomeSwitched:
			return nil
		case latest.Outcome == api.OutcomeAborted:
			return fmt.Errorf("the failover of %s was aborted: %s", name, latest.Reason)
		case time.Since(moved) > stallInterval:
			moved = time.Now()
			status, statusErr := c.readyStatus(ctx, name)
			switch {
			case status.Ready && i >= 0:
				inSight = time.Now()
			case time.Since(inSight) < maxTimeoutsUnseen*c.timeout:
			case statusErr != nil:
				return lostTrack(latest, statusErr)
			case !status.Ready:
				return lostTrack(latest, errors.New("no agent has a leader"))
			default:
				return lostTrack(latest, unseen)
			}
		}
		if err := sleep(ctx, pollInterval); err != nil {
			return err
		}
	}
}

func lostTrack(latest api.Failover, cause error) error {
	if len(latest.Steps) == 0 {
		return fmt.Errorf("the failover was requested but not seen to start; look at \"sentineld history\" before you ask again: %w", cause)
	}
	return fmt.Errorf("lost sight of the failover after the step %q; the group carries on with it, and \"sentineld history\" will show the result: %w",
		latest.Steps[len(latest.Steps)-1].Name, cause)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
