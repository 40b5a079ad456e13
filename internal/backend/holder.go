package backend

import "sync/atomic"

// Holder lets a public type hold a part of the seam without showing it. A candy.DB embeds
// a Holder of its Store, and a candy.Tx one of its Tx, under a name that is not exported.
type Holder[T any] struct {
	value   T
	standIn atomic.Pointer[T]
}

// Hold returns the Holder of a value.
func Hold[T any](value T) Holder[T] { return Holder[T]{value: value} }

func (h *Holder[T]) holder() *Holder[T] { return h }

// Public is a *candy.DB or a *candy.Tx.
type Public[T any] interface{ holder() *Holder[T] }

// Held returns what a *candy.DB or a *candy.Tx holds, or its stand-in, or nil for a nil one.
func Held[T, S any, P interface {
	*S
	Public[T]
}](public P) (value T) {
	if public == nil {
		return value
	}
	h := public.holder()
	if standIn := h.standIn.Load(); standIn != nil {
		return *standIn
	}
	return h.value
}

// SetStandIn makes Held return something else, or with nil no longer.
func SetStandIn(db Public[Store], standIn *Store) { db.holder().standIn.Store(standIn) }

// HasStandIn reports whether it does.
func HasStandIn(h *Holder[Store]) bool { return h.standIn.Load() != nil }

// Behind returns a DB's own store, even if that has a stand-in.
func Behind(db Public[Store]) Store { return db.holder().value }

// Wrap returns a new *candy.DB that holds a store, for the packages that open other back ends.
func Wrap[S any, P interface {
	*S
	Public[Store]
}](store Store) P {
	public := P(new(S))
	public.holder().value = store
	return public
}
