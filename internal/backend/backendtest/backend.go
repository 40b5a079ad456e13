package backendtest

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
)

var ctx = context.Background()

// backend gives the tests their stores and their clock.
type backend struct{ harness Harness }

// newStore returns an empty store with default options.
func (b backend) newStore(t *testing.T) *storetest.Store {
	return storetest.On(t, b.harness, candy.Options{})
}

// smallStore returns an empty store with small files, which compacts only when asked.
func (b backend) smallStore(t *testing.T) *storetest.Store {
	return storetest.On(t, b.harness, storetest.SmallOptions())
}

// rounds returns how often to repeat what an embedded store does n times.
func (b backend) rounds(n int) int {
	if b.harness.IsServer() {
		return n / 10
	}
	return n
}

// underFakeClock runs a test under a fake clock.
func (backend) underFakeClock(t *testing.T, test func(*testing.T)) {
	t.Helper()
	synctest.Test(t, test)
}

// timed is underFakeClock for a test that needs one store with default options.
func (b backend) timed(t *testing.T, test func(*testing.T, *storetest.Store)) {
	t.Helper()
	b.underFakeClock(t, func(t *testing.T) { test(t, b.newStore(t)) })
}

// logged is timed for a test that reads the store's log.
func (b backend) logged(t *testing.T, test func(*testing.T, *storetest.Store, *storetest.Log)) {
	t.Helper()
	b.underFakeClock(t, func(t *testing.T) {
		log := new(storetest.Log)
		test(t, storetest.On(t, b.harness, candy.Options{Logger: log.Logger()}), log)
	})
}
