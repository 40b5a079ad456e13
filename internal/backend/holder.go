package backend

// Holder lets a public type hold a part of the seam without showing it. A candy.DB embeds
// a Holder of its Store, and a candy.Tx one of its Tx, under a name that is not exported.
type Holder[T any] struct{ value T }

// Hold returns the Holder of a value.
func Hold[T any](value T) Holder[T] { return Holder[T]{value} }

func (h *Holder[T]) hold(value T) { h.value = value }

func (h *Holder[T]) held() T { return h.value }

// Held returns what a *candy.DB or a *candy.Tx holds, or nil for a nil one.
func Held[T, Public any, P interface {
	*Public
	held() T
}](public P) (value T) {
	if public == nil {
		return value
	}
	return public.held()
}

// Wrap returns a new *candy.DB that holds a store, for the packages that open other back ends.
func Wrap[Public any, P interface {
	*Public
	hold(Store)
}](store Store) P {
	public := P(new(Public))
	public.hold(store)
	return public
}
