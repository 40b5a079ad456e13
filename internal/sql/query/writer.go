package query

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/sql/syntax"
	"github.com/candystore/candystore/internal/table"
)

// writer changes the rows of one table, and holds them to its constraints. The back end holds them
// to its unique indexes.
type writer struct {
	*source // whose frame the checks read
	checks  []check
	// defaults has the columns that have one.
	defaults map[*table.Column]*expr

	parents      []*reference // its own foreign keys
	children     []*reference // those to it, if the statement can change or remove its rows
	seesChildren bool
}

type check struct {
	table.Check
	condition *expr
	readsKey  bool
}

// change is a row, before and after. Either half is missing if its key is nil.
type change struct{ old, next row }

type row struct{ key, value []byte }

func (c *compiler) writerOf(t *relation) *writer {
	if w := c.writers[t.name]; w != nil {
		return w
	}
	defer c.enter(nil)()
	w := &writer{defaults: map[*table.Column]*expr{}}
	if c.writers == nil {
		c.writers = map[string]*writer{}
	}
	c.writers[t.name], c.reliesOn = w, append(c.reliesOn, described{t.name, t.Definition()})
	for _, column := range t.Columns {
		if sql := column.Rules.Default; sql != "" {
			w.defaults[column] = c.stored(sql)
		}
	}
	w.source = c.tableSource(t, t.name)
	for _, k := range t.Rules.Checks {
		one := check{Check: k}
		c.onReference = func(_ *syntax.Expr, used *table.Column) { one.readsKey = one.readsKey || used.Role == table.KeyRole }
		one.condition, c.onReference = c.stored(k.SQL), nil
		w.checks = append(w.checks, one)
	}
	for i := 0; i < len(t.Rules.ForeignKeys) && c.options.ForeignKeys; i++ {
		w.parents = append(w.parents, c.referenceOf(w, t.Rules.ForeignKeys[i]))
	}
	return w
}

func (w *writer) defaultOf(r *run, column *table.Column) table.Value {
	if x := w.defaults[column]; x != nil {
		return x.eval(r)
	}
	return table.Value{}
}

// admitsNulls deals with each NULL for a NOT NULL column, and reports whether to go on with the row.
// Where that is an error, encoding the row gives it.
func (w *writer) admitsNulls(r *run, cells []table.Cell, onConflict string) bool {
	for i, c := range cells {
		if c.Value.Class != table.Null || c.Column.Type.Nullable || c.Column.Role == table.KeyRole {
			continue
		}
		switch cmp.Or(onConflict, c.Column.Rules.OnNull) {
		case syntax.Ignore:
			return false
		case syntax.Replace:
			cells[i].Value = w.defaultOf(r, c.Column)
		}
	}
	return r.err == nil
}

// passes tests a row against the checks, but only if it has its key against those that read that.
func (w *writer) passes(r *run, next row, hasKey bool, onConflict string) bool {
	for _, k := range w.checks {
		if r.frames[w.frame].row.Set(next.key, next.value); (hasKey || !k.readsKey) && truth(k.condition.eval(r)) == no {
			if onConflict != syntax.Ignore {
				r.fail(w.table.Wrap(fmt.Errorf("%w: CHECK constraint failed: %.200s", fs.ErrInvalid, cmp.Or(k.Name, k.SQL))))
			}
			return false
		}
	}
	return r.err == nil
}

// conflict is a row that has the key of another, or its values in a unique index.
type conflict struct {
	row
	index *index // nil for the key
	err   error
}

// onConflict returns how the constraint itself resolves it.
func (w *writer) onConflict(k conflict) string {
	if k.index == nil {
		return w.table.Rules.OnKeyConflict
	}
	return k.index.OnConflict
}

// conflicts returns those of a row's next state. With a key that is yet to be drawn, it skips that.
func (w *writer) conflicts(r *run, c change, checksKey bool) (all []conflict) {
	f := &r.frames[w.frame]
	if checksKey && !bytes.Equal(c.old.key, c.next.key) && load(r, w.source, c.next.key) {
		all = append(all, conflict{row{bytes.Clone(c.next.key), bytes.Clone(f.value)}, nil, w.errExists(c.next.key)})
	}
	var entries table.Entries
	for _, x := range slices.Backward(w.table.indexes) { // as SQLite does
		if !x.Unique {
			continue
		}
		entries.Reset()
		if f.row.Set(c.next.key, c.next.value); !r.ok(w.table.Wrap(x.AddEntries(&entries, &f.row))) {
			break
		}
		for _, entry := range entries.List {
			values, _ := x.Cut(entry)
			lookup := uniqueLookup{ranging: ranging{source: w.source, index: x, memo: w.memos[x]}}
			if lookup.find(r, values) && !bytes.Equal(f.row.Key, c.old.key) {
				all = append(all, conflict{row{bytes.Clone(f.row.Key), bytes.Clone(f.row.Value)}, x, w.explain(w.table.Wrap(x.Duplicate(entry)))})
			}
		}
	}
	return all
}

// resolve deals with conflicts in every way but an upsert, and reports whether to go on with the row.
func (w *writer) resolve(r *run, conflicts []conflict, onConflict string) bool {
	var replaced []change
	for _, k := range conflicts {
		switch cmp.Or(onConflict, w.onConflict(k)) {
		case syntax.Ignore:
			return false
		case syntax.Replace:
			if !slices.ContainsFunc(replaced, func(c change) bool { return bytes.Equal(c.old.key, k.key) }) {
				replaced = append(replaced, change{old: k.row})
			}
		default:
			return r.ok(k.err)
		}
	}
	return w.apply(r, replaced)
}

// resolves reports whether a constraint of the table resolves its conflicts by itself, and whether by replacing.
func (w *writer) resolves() (anyhow, byReplacing bool) {
	all := []string{w.table.Rules.OnKeyConflict}
	for _, x := range w.table.indexes {
		all = append(all, x.OnConflict)
	}
	byReplacing = slices.Contains(all, syntax.Replace)
	return byReplacing || slices.Contains(all, syntax.Ignore), byReplacing
}

func (w *writer) errExists(key []byte) error {
	name := w.table.KeyColumn().Name
	return w.table.Wrap(fmt.Errorf("a row with %s = %s %w (UNIQUE constraint failed: %s.%s)", name, w.table.ShowKey(key), errs.ErrExists, w.table.name, name))
}

// explain adds SQLite's words to the error for a duplicate, since programs look for them.
func (w *writer) explain(err error) error { return explainDuplicate(w.table, err) }

func explainDuplicate(t *relation, err error) error {
	duplicate, ok := errors.AsType[*table.DuplicateError](err)
	if !ok {
		return err
	}
	var names []string
	for _, stored := range duplicate.Columns {
		names = append(names, t.name+"."+shownName(t, stored))
	}
	return fmt.Errorf("%w (UNIQUE constraint failed: %s)", err, strings.Join(names, ", "))
}

// shownName returns that of a column with a stored name.
func shownName(t *relation, stored string) string {
	switch c := t.Field(stored); {
	case c == nil:
		return stored
	case c.Role == table.KeyRole:
		return t.KeyColumn().Name
	default:
		return c.Name
	}
}

// apply changes and removes rows all at once, so they may trade keys and unique values. Then it
// does what foreign keys ask for. It reports whether to go on.
func (w *writer) apply(r *run, changes []change) bool {
	if len(changes) == 0 || !w.keysAreFree(r, changes) {
		return r.err == nil
	}
	err := r.rowsOf(w.source).Apply(r.ctx, func(put func([]byte, backend.Value) error) (err error) {
		for i := 0; i < len(changes) && err == nil; i++ {
			if c := changes[i]; !bytes.Equal(c.old.key, c.next.key) || c.next.key == nil {
				err = put(c.old.key, backend.Value{})
			}
		}
		for i := 0; i < len(changes) && err == nil; i++ {
			if c := changes[i]; c.next.key != nil {
				err = put(c.next.key, backend.Some(c.next.value))
			}
		}
		return err
	})
	return r.ok(w.explain(err)) && w.follow(r, changes)
}

func (w *writer) keysAreFree(r *run, changes []change) bool {
	isMoved := func(c change) bool { return c.next.key != nil && !bytes.Equal(c.old.key, c.next.key) }
	if !slices.ContainsFunc(changes, isMoved) {
		return true
	}
	isTaken := map[string]bool{}
	for _, c := range changes {
		isTaken[string(c.old.key)] = c.next.key != nil && !isMoved(c)
	}
	for _, c := range changes {
		if !isMoved(c) {
			continue
		}
		taken, isKnown := isTaken[string(c.next.key)]
		if taken || !isKnown && load(r, w.source, c.next.key) {
			return r.ok(w.errExists(c.next.key))
		}
		isTaken[string(c.next.key)] = true
	}
	return r.step()
}

// rewrite returns what some cells make of a row, and reports whether that passes the constraints that are its alone.
func (w *writer) rewrite(r *run, old row, cells []table.Cell, onConflict string) (c change, ok bool) {
	if c = (change{old, row{key: old.key}}); !w.admitsNulls(r, cells, onConflict) {
		return c, false
	}
	var err error
	if i := slices.IndexFunc(cells, isKeyCell); i >= 0 {
		c.next.key, err = w.table.AppendKey([]byte{}, cells[i].Value)
	}
	if stored := &r.frames[w.frame].row; err == nil {
		stored.Set(old.key, old.value)
		c.next.value, err = w.table.AppendValue(nil, c.next.key, stored, cells)
	}
	return c, r.ok(err) && w.passes(r, c.next, true, onConflict)
}

func isKeyCell(c table.Cell) bool { return c.Column.Role == table.KeyRole }

// currentRow copies that of a source.
func currentRow(r *run, s *source) row {
	stored := &r.frames[s.frame].row
	both := append(append(make([]byte, 0, len(stored.Key)+len(stored.Value)), stored.Key...), stored.Value...)
	return row{both[:len(stored.Key):len(stored.Key)], both[len(stored.Key):]}
}

// collected is the changes of a statement that has yet to write them.
type collected struct {
	changes []change
	size    int
}

func (all *collected) add(r *run, w *writer, c change) bool {
	all.changes, all.size = append(all.changes, c), all.size+len(c.old.key)+max(len(c.old.value), len(c.next.value))
	return r.ok(w.table.Wrap(backend.CheckCommitSize(all.size)))
}
