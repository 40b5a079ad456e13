package repo

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/postgres/session"
	"github.com/candystore/candystore/internal/postgres/structure"
	"github.com/candystore/candystore/internal/table"
)

// buffer is a transaction's writes to a repo. An index, as the transaction sees it, is the stored entries of the rows
// that are not in here, and the entries of those that are. Outside a transaction it is nil, which reads as empty.
type buffer struct {
	repo repo
	part *structure.Part
	overlay
	highest  int64 // of its keys, and for a new repo of the numbers handed out
	lastRead *row  // spares a CompareAndSwap its round trip
}

type overlay struct {
	isCleared bool
	rows      map[string]*row
	own       map[uint32]*ownEntries // by index, from the first time that it is read
}

type ownEntries struct {
	index  *table.Index
	sorted [][]byte
}

func (m repo) buffer(ctx context.Context, creates bool) (*buffer, error) {
	if !m.IsLogged() {
		return nil, nil
	}
	p, err := m.Part(ctx, creates)
	if err != nil {
		return nil, m.Wrap(err)
	}
	if p.Buffer == nil {
		p.Buffer = &buffer{repo: m, part: p, overlay: newOverlay(false)}
	}
	return p.Buffer.(*buffer), nil
}

func newOverlay(isCleared bool) overlay {
	return overlay{isCleared, map[string]*row{}, map[uint32]*ownEntries{}}
}

// Plan is as on [structure.Buffer].
func (b *buffer) Plan(e *structure.Entry) (structure.Locks, func(*session.Session) error, error) {
	locks, write, err := b.repo.plan(e, changes{b.isCleared, b.written()})
	return locks, func(s *session.Session) error {
		if b.part.IsNew() && e.IsNumbered {
			s.Exec(startSequence, e.ID, b.highest, true)
		}
		return write(s)
	}, err
}

func (b *buffer) hidesStored() bool { return b != nil && (b.isCleared || b.part.IsNew()) }

// get returns what a key holds, if the transaction has decided that.
func (b *buffer) get(key []byte) (_ backend.Value, isKnown bool) {
	if b != nil && b.rows[string(key)] != nil {
		return b.rows[string(key)].Value, true
	}
	return backend.Value{}, b.hidesStored()
}

func (b *buffer) written() []*row {
	if b == nil {
		return nil
	}
	return slices.Collect(maps.Values(b.rows))
}

// entriesIn returns the transaction's own entries in a span, in ascending order. They are good until its next write.
func (b *buffer) entriesIn(x *table.StoredIndex, span table.Span) ([][]byte, error) {
	if b == nil || len(b.rows) == 0 {
		return nil, nil
	}
	own := b.own[x.ID]
	if own == nil {
		own = &ownEntries{index: &x.Index}
		for _, r := range b.rows {
			entries, err := entriesIn(own.index, r)
			if err != nil {
				return nil, b.repo.Wrap(err)
			}
			own.sorted = append(own.sorted, entries...)
		}
		slices.SortFunc(own.sorted, bytes.Compare)
		b.own[x.ID] = own
	}
	from, to := own.search(span.From), own.search(span.To)
	return own.sorted[from:max(from, to)], nil
}

func (own *ownEntries) search(entry []byte) int {
	i, _ := slices.BinarySearchFunc(own.sorted, entry, bytes.Compare)
	return i
}

// put replaces one of its rows. Either may be nil.
func (o *overlay) put(key string, old, next *row) {
	if delete(o.rows, key); next != nil {
		o.rows[key] = next
	}
	for _, own := range o.own { // A row that an index cannot take has no entries.
		if old != nil {
			entries, _ := entriesIn(own.index, old)
			for _, entry := range entries {
				i := own.search(entry)
				own.sorted = slices.Delete(own.sorted, i, i+1)
			}
		}
		if next != nil {
			entries, _ := entriesIn(own.index, next)
			for _, entry := range entries {
				own.sorted = slices.Insert(own.sorted, own.search(entry), entry)
			}
		}
	}
}

func (m repo) applyInTx(ctx context.Context, c changes) error {
	if err := m.Writable(); err != nil {
		return err
	}
	b, err := m.buffer(ctx, c.addsRows())
	if err != nil {
		return err
	}
	if c.clears {
		before, size := b.overlay, 0
		for _, r := range b.rows {
			size += r.size()
		}
		b.overlay = newOverlay(true)
		b.part.Change(-size, func() { b.overlay = before })
		return nil
	}
	size := 0
	for _, r := range c.rows {
		size += r.size() - b.rows[string(r.key)].size()
	}
	if err := b.part.Admit(size); err != nil {
		return m.Wrap(err)
	}
	checked := b.part.Entry()
	if err := m.checkIndexes(ctx, b, c.rows); b.part.Entry() != checked { // What was last seen of the repo was out of date.
		return m.applyInTx(ctx, c)
	} else if err != nil {
		return err
	}
	for _, r := range c.rows {
		key := string(r.key)
		old := b.rows[key]
		b.put(key, old, r)
		b.part.Change(r.size()-old.size(), func() { b.put(key, r, old) })
	}
	b.highest = max(b.highest, c.highest(m.Definition()))
	return nil
}

// checkIndexes returns the error that some rows would give at commit.
func (m repo) checkIndexes(ctx context.Context, b *buffer, rows []*row) error {
	indexes, err := b.part.Entry().KeptIndexes()
	if err != nil {
		return m.Wrap(err)
	}
	for _, x := range indexes {
		entries, err := entriesOf(b.part.Entry(), []*table.StoredIndex{x}, rows)
		if err = m.Wrap(err); err == nil && x.Unique && x.State == table.Ready && len(entries.list) > 0 {
			err = m.checkClaims(ctx, b, entries.list, rows)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkClaims gives ErrExists if a row that stays as it is has the values of one of some entries, or two of them have the same.
func (m repo) checkClaims(ctx context.Context, b *buffer, claims []indexEntry, rows []*row) error {
	x, isChanged, isClaimed := claims[0].index, map[string]bool{}, map[string]bool{}
	for _, r := range rows {
		isChanged[string(r.key)] = true
	}
	var open [][]byte // the claims that only the server can decide
	for _, claim := range claims {
		values := storedPart(&x.Index, claim.bytes)
		own, err := b.entriesIn(x, table.SpanOf(values))
		switch {
		case err != nil:
			return err
		case isClaimed[string(values)] || len(own) > 0 && !isChanged[string(x.AppendKey(nil, own[0]))]:
			return m.Wrap(x.Duplicate(claim.bytes))
		case len(own) == 0 && !b.hidesStored():
			open = append(open, claim.bytes)
		}
		isClaimed[string(values)] = true
	}
	if len(open) == 0 {
		return nil
	}
	owners, err := m.ownersOf(ctx, x, open)
	for i, owner := range owners {
		if _, isWritten := b.get(owner); owner != nil && !isWritten && !isChanged[string(owner)] {
			return m.Wrap(x.Duplicate(open[i]))
		}
	}
	return err
}

func (m repo) swapInTx(ctx context.Context, key []byte, old, next backend.Value) (bool, error) {
	b, err := m.buffer(ctx, false)
	if err != nil {
		return false, err
	}
	now, isKnown := b.get(key)
	if !isKnown && b.lastRead != nil && bytes.Equal(b.lastRead.key, key) {
		now = b.lastRead.Value
	} else if now, err = m.get(ctx, getValue, key); err != nil {
		return false, err
	}
	if now.Present != old.Present || !bytes.Equal(now.Bytes, old.Bytes) {
		return false, nil
	}
	err = m.put(ctx, key, next)
	return err == nil, err
}
