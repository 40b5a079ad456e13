package engine

import (
	"runtime"
	"sync"
	"weak"
)

// attachments is what the handles on one name share in memory.
type attachments struct {
	mu     sync.Mutex
	byName map[string]any // a weak.Pointer
}

// Attachment returns the T that all handles on the space's name share. It starts
// as zero, and lasts as long as any of them holds it.
func Attachment[T any](sp *Space) *T {
	a, name := &sp.store.attachments, sp.name
	a.mu.Lock()
	defer a.mu.Unlock()
	if held, ok := a.byName[name].(weak.Pointer[T]); ok {
		if shared := held.Value(); shared != nil {
			return shared
		}
	}
	if a.byName == nil {
		a.byName = map[string]any{}
	}
	shared := new(T)
	held := weak.Make(shared)
	a.byName[name] = held
	runtime.AddCleanup(shared, func(held weak.Pointer[T]) {
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.byName[name] == held {
			delete(a.byName, name)
		}
	}, held)
	return shared
}
