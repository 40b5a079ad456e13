package stores

// An Entry is a key and its value.
type Entry struct{ Key, Value []byte }

// A batcher is a store that takes many entries faster together than one by one.
type batcher interface{ setBatch([]Entry) error }

// Load sets entries in the store's fastest way. It is for filling a store
// before the clock starts.
func Load(store Store, entries []Entry) error {
	if b, ok := store.(batcher); ok {
		return b.setBatch(entries)
	}
	return setEach(entries, store.Set)
}

func setEach(entries []Entry, set func(key, value []byte) error) error {
	for _, e := range entries {
		if err := set(e.Key, e.Value); err != nil {
			return err
		}
	}
	return nil
}
