package wake

import (
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestAJobRunsWhenDueAndOnceForAllRingsDuringARun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var job Job
		var owner sync.WaitGroup
		var starts []int
		began := time.Now()
		at := func(second int) { time.Sleep(time.Until(began.Add(time.Duration(second) * time.Second))) }
		job.Start(&owner, time.Second, func() time.Duration {
			starts = append(starts, int(time.Since(began)/time.Second))
			time.Sleep(3 * time.Second)
			return 10 * time.Second
		})
		at(2)
		job.Ring()
		job.Ring()
		at(22)
		job.Ring()
		at(23)
		job.Ring()
		job.Stop()
		owner.Wait()
		if ended := time.Since(began); ended != 25*time.Second {
			t.Errorf("the owner was let go after %v, and the last run ended after 25 s", ended)
		}
		job.Ring()
		at(100)
		if want := []int{1, 4, 17, 22}; !slices.Equal(starts, want) {
			t.Errorf("it ran at %v, want %v", starts, want)
		}
	})
}

func TestAJobThatIsStoppedWhileItWaitsRunsNoMore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var job Job
		var owner sync.WaitGroup
		job.Start(&owner, time.Second, func() time.Duration {
			t.Error("it ran")
			return time.Hour
		})
		job.Stop()
		owner.Wait()
		time.Sleep(time.Minute)
	})
}
