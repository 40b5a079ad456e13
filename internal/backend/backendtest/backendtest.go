// Package backendtest is the conformance suite that every back end must pass. It
// tests the behaviour of repos, their indexes, queues, lists and caches through the public API.
//
// To add a test, give one of the groups, such as repoTests, a method with
// the name and signature of a test function. [Run] finds it there.
package backendtest

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/candystore/candystore/internal/storetest"
)

// Harness is what the suite needs from a back end. It must be safe for concurrent use.
// A store that is opened in a bubble of [testing/synctest] must take its time from the bubble.
type Harness interface {
	storetest.Backend

	// IsServer reports whether the store is on a database server. A restart of the program then ends no
	// lease, and each call is so slow that the longest loops run a tenth of their rounds.
	IsServer() bool
	// Keys counts what a store holds, and what its structures keep for themselves.
	Keys(t testing.TB, s *storetest.Store) int64
	// Writes returns a number that changes with each write to a store.
	Writes(t testing.TB, s *storetest.Store) int64
}

// Folder is the rest of a Harness whose stores are in folders.
type Folder struct{}

// IsServer is as on [Harness].
func (Folder) IsServer() bool { return false }

// Keys is as on [Harness].
func (Folder) Keys(_ testing.TB, s *storetest.Store) int64 { return s.Stats().Keys }

// Writes is as on [Harness].
func (Folder) Writes(_ testing.TB, s *storetest.Store) int64 { return s.Stats().WrittenBytes }

// Run runs every test against a back end, as a subtest named like
// "queue/TestMaxLenHoldsPushesBack". The groups run in parallel and end after Run
// returns, so release what the harness holds with t.Cleanup and not with defer.
func Run(t *testing.T, harness Harness) {
	for name, group := range groups(backend{harness}) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for method, value := range reflect.ValueOf(group).Methods() {
				test, ok := value.Interface().(func(*testing.T))
				require.True(t, ok, "%s is exported, so it must have the signature of a test", method.Name)
				t.Run(method.Name, test)
			}
		})
	}
}

// groups returns the values whose exported methods are the tests. They are
// pointers, so that methods with either kind of receiver are found.
func groups(b backend) map[string]any {
	return map[string]any{
		"repo": &repoTests{b}, "index": &indexTests{b}, "queue": &queueTests{b}, "list": &listTests{b}, "cache": &cacheTests{b},
		"snapshot": &snapshotTests{b},
	}
}
