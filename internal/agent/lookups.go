package agent

import "context"

func (a *agent) AwaitSwitch(ctx context.Context, master string) {
	a.manager.Lookups().Wait(ctx, master)
}
