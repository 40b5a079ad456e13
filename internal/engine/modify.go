package engine

import "context"

// Decision says what a key that holds old is to hold next.
type Decision func(old Value) (next Value, write bool, err error)

// Modify reads a key into buffer and asks decide, which runs without any lock,
// what it is to hold. If the key changes meanwhile, Modify starts over. An error
// from decide is returned as it is.
func (sp *Space) Modify(ctx context.Context, buffer *[]byte, key []byte, decide Decision) error {
	if err := sp.store.writable(); err != nil {
		return sp.Wrap(err)
	}
	c := contender{store: sp.store}
	defer c.retire()
	for {
		bytes, found, err := sp.get((*buffer)[:0], key, wholeRecord)
		if err != nil {
			return sp.Wrap(err)
		}
		if found {
			*buffer = bytes
		}
		old := Value{Bytes: bytes, Present: found}
		next, write, err := decide(old)
		if err != nil || !write {
			return err
		}
		if changed, err := sp.change(key, &old, next, &c); changed || err != nil {
			return err
		}
		namespace, _ := sp.bound()
		c.lose(ctx, namespace)
	}
}
