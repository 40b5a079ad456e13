package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/engine"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/wire"
)

// An entry is the sortable form of a row's values in By and OrderBy, and then that of its key. If the
// key's bytes do not follow from that form, keyMark and those bytes come last.
const keyMark = 0

// maxEntries bounds one row's entries in one index. Each counts EntryOverhead beside its bytes, and so does
// each element that leads to none, since two slices make an entry of every pair.
const (
	maxEntries    = engine.MaxValueSize
	EntryOverhead = 100
)

// maxCommitEntries bounds the memory that one commit takes, and the time for which it holds its locks.
const maxCommitEntries = 2 * engine.MaxCommitSize

// CheckCommitEntries holds the entries that one commit changes, with their overhead, to the limit.
func CheckCommitEntries(size int) error {
	if size > maxCommitEntries {
		return fmt.Errorf("the commit's changes to indexes are %w: the limit is %d bytes, at %d for each entry beside its own", errs.ErrTooLarge, maxCommitEntries, EntryOverhead)
	}
	return nil
}

// Entries is a list of entries in few allocations.
type Entries struct {
	List  [][]byte
	chunk []byte
	Size  int // the bytes of all

	building, key []byte
	budget        int // what is left of maxEntries
}

// Reset empties the list, and keeps its memory if that is little.
func (e *Entries) Reset() {
	if cap(e.List) > 1<<10 || cap(e.building) > 1<<16 {
		*e = Entries{}
	}
	clear(e.List)
	e.List, e.chunk, e.Size = e.List[:0], e.chunk[:0], 0
}

// Add copies an entry to the end.
func (e *Entries) Add(entry []byte) {
	if len(entry) > cap(e.chunk)-len(e.chunk) {
		e.chunk = make([]byte, 0, max(len(entry), min(2*cap(e.chunk)+512, 1<<16)))
	}
	e.chunk = append(e.chunk, entry...)
	e.List, e.Size = append(e.List, e.chunk[len(e.chunk)-len(entry):len(e.chunk):len(e.chunk)]), e.Size+len(entry)
}

// stored returns the column's bytes in a row, or nil if that lacks the field.
func (c *IndexColumn) stored(r *Row) (value []byte, err error) {
	switch c.Name {
	case KeyName:
		return r.Key, nil
	case ValueName:
		return r.Value, nil
	}
	if err := r.findMembers(); err != nil {
		return nil, err
	}
	if r.isArray {
		if c.Place == 0 || c.Place > len(r.members) {
			return c.Missing, nil
		}
		return r.members[c.Place-1].value, nil
	}
	for i := range r.members {
		if m := &r.members[i]; string(m.name) == c.Name {
			value = m.value
		}
	}
	for i := 0; i < len(r.members) && value == nil; i++ {
		if c.reads(string(r.members[i].name)) {
			value = r.members[i].value
		}
	}
	if value == nil {
		return c.Missing, nil
	}
	return value, nil
}

// appendSortable converts what stored has returned. In a column of bytes a text counts as its bytes,
// and in a column of times as the time that it spells, as they do when SQL compares them.
func (c *IndexColumn) appendSortable(dst, stored []byte) (_ []byte, err error) {
	var v Value
	switch kind := c.Type.Kind; {
	case c.Format == schema.RawString && c.Collation == "":
		return appendSortableBytes(dst, textTag, stored), nil
	case c.Format != "":
		v, err = Format{Type: &c.Type, name: c.Format}.Decode(stored)
	case stored == nil && c.Name != KeyName && c.Name != ValueName:
		if c.OmitEmpty && !c.Each {
			v = zeroOf(kind)
		}
	default:
		// The commonest values take no memory.
		in := wire.Reader{Data: stored}
		if token, err := in.Next(); err == nil && token.IsBytes() && in.Pos == len(stored) && kind != schema.Time && c.Collation == "" {
			tag := byte(blobTag)
			if kind == schema.Marshaled || token.Family == wire.String && kind != schema.Bytes {
				tag = textTag
			}
			return appendSortableBytes(dst, tag, in.Payload(token)), nil
		}
		v, err = decode(stored, &c.Type)
	}
	return c.AppendValue(dst, v), err
}

// AppendValue appends the sortable form that a value has in the column.
func (c *IndexColumn) AppendValue(dst []byte, v Value) []byte {
	switch {
	case c.Type.Kind == schema.Time:
		v = v.AsTime()
	case c.Type.Kind == schema.Bytes && v.Class == Text:
		v.Class = Blob
	}
	return AppendSortable(dst, c.Collation.Fold(v), c.Type.Kind == schema.Time)
}

// AppendValues appends the sortable form of some columns of a row.
func AppendValues(dst []byte, columns []IndexColumn, r *Row) ([]byte, error) {
	for i := range columns {
		stored, err := columns[i].stored(r)
		if err == nil {
			dst, err = columns[i].appendSortable(dst, stored)
		}
		if err != nil {
			return dst, err
		}
	}
	return dst, nil
}

// Agree reports whether two values of a key are sure to have the same entries.
func (x *Index) Agree(a, b *Row) bool {
	for _, columns := range [...][]IndexColumn{x.By, x.OrderBy} {
		for i := range columns {
			if !columns[i].agrees(a, b) {
				return false
			}
		}
	}
	return !slices.ContainsFunc(x.Where, func(k Condition) bool { return !k.Column.agrees(a, b) })
}

func (c *IndexColumn) agrees(a, b *Row) bool {
	first, firstErr := c.stored(a)
	second, secondErr := c.stored(b)
	return firstErr == nil && secondErr == nil && bytes.Equal(first, second)
}

// covers reports whether a row meets the conditions.
func (x *Index) covers(r *Row, scratch *[]byte) (_ bool, err error) {
	for _, k := range x.Where {
		if *scratch, err = AppendValues((*scratch)[:0], []IndexColumn{k.Column}, r); err != nil {
			return false, x.unreadable(r, err)
		}
		isAmong := slices.ContainsFunc(k.Values, func(value []byte) bool { return bytes.Equal(value, *scratch) })
		if isAmong == k.Negated || k.Negated && (*scratch)[0] == nullTag {
			return false, nil
		}
	}
	return true, nil
}

// AddEntries adds those of a row, in order and each once. After an error it has added none.
func (x *Index) AddEntries(to *Entries, r *Row) error {
	if isCovered, err := x.covers(r, &to.building); !isCovered {
		return err
	}
	first, size := len(to.List), to.Size
	to.building, to.budget = to.building[:0], maxEntries
	err := x.addGroups(to, r, x.By)
	if err != nil {
		to.List, to.Size = to.List[:first], size
		return err
	}
	if added := to.List[first:]; len(added) > 1 {
		slices.SortFunc(added, bytes.Compare)
		to.List = to.List[:first+len(slices.CompactFunc(added, bytes.Equal))]
	}
	return nil
}

// addGroups adds the entries that start with to.building, and have yet to get some columns of By.
func (x *Index) addGroups(to *Entries, r *Row, by []IndexColumn) (err error) {
	if len(by) == 0 {
		return x.addEntry(to, r)
	}
	c, start := &by[0], len(to.building)
	stored, err := c.stored(r)
	if err != nil {
		return x.unreadable(r, err)
	}
	add := func(value []byte) (err error) {
		if to.building, err = c.appendSortable(to.building[:start], value); err != nil {
			return x.unreadable(r, err)
		}
		if err := x.charge(to, r, EntryOverhead); err != nil || to.building[start] == nullTag {
			return err
		}
		return x.addGroups(to, r, by[1:])
	}
	in := wire.Reader{Data: stored}
	if c.Each && c.Format == "" {
		if array, err := in.Next(); err == nil && array.Family == wire.Array {
			for i := uint64(0); i < array.N && err == nil; i++ {
				from := in.Pos
				if err = x.unreadable(r, in.Skip(1, 1)); err == nil {
					err = add(stored[from:in.Pos])
				}
			}
			return err
		}
	}
	return add(stored)
}

func (x *Index) addEntry(to *Entries, r *Row) error {
	entry, err := AppendValues(to.building, x.OrderBy, r)
	if err != nil {
		return x.unreadable(r, err)
	}
	start := len(entry)
	if entry, err = x.Key.appendSortable(entry, r.Key); err != nil { // Such a key can still be stored.
		entry = appendSortableBytes(entry[:start], blobTag, r.Key)
	}
	if to.key = x.appendKey(to.key[:0], entry[start:]); !bytes.Equal(to.key, r.Key) {
		entry = append(append(entry, keyMark), r.Key...)
	}
	if to.building, err = entry, x.charge(to, r, len(entry)); err == nil {
		to.Add(entry)
	}
	return err
}

func (x *Index) charge(to *Entries, r *Row, bytes int) error {
	if to.budget -= bytes; to.budget < 0 {
		return fmt.Errorf("the entries of key %s in the index %v are %w: the limit is %d bytes", x.ShowKey(r.Key), x, errs.ErrTooLarge, maxEntries)
	}
	return nil
}

func (x *Index) unreadable(r *Row, cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%w: the index %v cannot read the value of key %s as msgpack: %w", errs.ErrMismatch, x, x.ShowKey(r.Key), cause)
}

// ShowKey is as on [Table].
func (x *Index) ShowKey(key []byte) string {
	sortable, err := x.Key.appendSortable(nil, key)
	if err != nil {
		return BlobOf(string(key)).Show()
	}
	return parseSortable(sortable).Show()
}

// Cut returns the part of an entry that is its values, and the part that is its key.
func (x *Index) Cut(entry []byte) (values, key []byte) {
	key = entry
	for range len(x.By) + len(x.OrderBy) {
		_, key = cutSortable(key)
	}
	return entry[:len(entry)-len(key)], key
}

// AppendKey appends the stored key of an entry's row.
func (x *Index) AppendKey(dst, entry []byte) []byte {
	_, key := x.Cut(entry)
	return x.appendKey(dst, key)
}

func (x *Index) appendKey(dst, key []byte) []byte {
	switch value, rest := cutSortable(key); {
	case len(rest) > 0:
		return append(dst, rest[1:]...)
	case len(value) == 0:
		return dst
	case value[0] >= textTag && x.Key.Format != "":
		return appendUnescaped(dst, value)
	case value[0] >= textTag:
		var room [64]byte
		return wire.AppendString(dst, string(appendUnescaped(room[:0], value)))
	case value[0] > zeroTag:
		return wire.AppendUint(dst, parseSortable(value).Big())
	default:
		return wire.AppendInt(dst, parseSortable(value).Int())
	}
}

// DuplicateError is errs.ErrExists for a second row with the values of an entry.
type DuplicateError struct {
	Columns []string // their stored names
	Values  string   // as a message gives them
}

// Duplicate returns the DuplicateError of an entry.
func (x *Index) Duplicate(entry []byte) error {
	names, parts := make([]string, len(x.By)), make([]string, len(x.By))
	for i := range x.By {
		var value []byte
		value, entry = cutSortable(entry)
		names[i], parts[i] = x.By[i].Name, x.By[i].Name+" = "+parseSortable(value).Show()
	}
	return &DuplicateError{names, strings.Join(parts, " and ")}
}

func (e *DuplicateError) Error() string {
	return fmt.Sprintf("a row with %s %v", e.Values, errs.ErrExists)
}
func (e *DuplicateError) Unwrap() error { return errs.ErrExists }
