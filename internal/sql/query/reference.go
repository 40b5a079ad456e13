package query

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/sql/syntax"
	"github.com/candystore/candystore/internal/table"
)

// A foreign key is broken if some values have a child and no parent. A change on either side only makes
// its values a suspect. Those are looked at when the statement ends, or for a deferred key when the
// transaction does, so the order of the changes does not matter.

// reference is a foreign key, ready to be followed.
type reference struct {
	table.ForeignKey
	writer        *writer // of the child
	child, parent referenceEnd
	values        int   // the frame of those that the ends are searched for
	broken        error // why it has no parent
}

type referenceEnd struct {
	*source
	columns []*table.Column
	search  *join
}

// maxCascade is SQLite's limit.
const maxCascade = 1000

func (c *compiler) referenceOf(w *writer, k table.ForeignKey) *reference {
	ref := &reference{ForeignKey: k, writer: w, values: c.newFrame()}
	parent, err := c.find(k.Table)
	var from, to []*table.Column
	if err == nil {
		to, err = parentColumns(parent, k)
	}
	for _, stored := range k.Columns {
		from = append(from, w.table.Field(stored))
	}
	if slices.Contains(from, nil) {
		c.fail(w.table.Wrap(fmt.Errorf("%w: a foreign key names a column that it lacks", errs.ErrCorrupt)))
		return ref
	}
	if ref.broken = err; err == nil {
		ref.parent = c.referenceEnd(parent, to, to, ref.values)
	} else {
		to = from
	}
	ref.child = c.referenceEnd(w.table, from, to, ref.values)
	return ref
}

// primaryKeyOf returns nil for a table without one.
func primaryKeyOf(t *relation) (columns []*table.Column) {
	for _, stored := range t.Rules.PrimaryKey {
		columns = append(columns, t.Field(stored))
	}
	if columns == nil && (t.Schema.PrimaryKey != "" || !t.Schema.Declared) {
		return []*table.Column{t.KeyColumn()}
	}
	return columns
}

func parentColumns(parent *relation, k table.ForeignKey) (columns []*table.Column, _ error) {
	if parent.view == nil {
		for _, name := range k.To {
			columns = append(columns, parent.Column(name))
		}
		if k.To == nil {
			columns = primaryKeyOf(parent)
		}
	}
	if len(columns) != len(k.Columns) || slices.Contains(columns, nil) {
		return nil, fmt.Errorf("%w: foreign key mismatch: %q has no key (%s) of %d columns", fs.ErrInvalid, parent.name, strings.Join(k.To, ", "), len(k.Columns))
	}
	return columns, nil
}

// referenceEnd searches some columns by the collations of the parent's.
func (c *compiler) referenceEnd(t *relation, columns, parents []*table.Column, values int) referenceEnd {
	defer c.enter(nil)()
	s := c.tableSource(t, t.name)
	j := &join{sources: []*source{s}, isFresh: true, isPlanned: true}
	for i, column := range columns {
		j.addTerms(comparison("=", s.readColumn(column), cell(values, i, traits{collation: parents[i].Rules.Collation, collates: byCollate})))
	}
	c.plan(j)
	return referenceEnd{s, columns, j}
}

// seeChildren readies a writer to change and remove rows.
func (c *compiler) seeChildren(w *writer) {
	if w.seesChildren || !c.options.ForeignKeys || c.err != nil {
		return
	}
	w.seesChildren = true
	referrers, settings, err := c.referrers()
	if err != nil {
		c.fail(err)
	}
	c.reliesOn = append(c.reliesOn, described{backend.SettingsName, settings.stored})
	for _, t := range referrers {
		if !t.refersTo(w.table.name) {
			c.reliesOn = append(c.reliesOn, described{t.name, t.Definition()}) // It could gain a column that does.
			continue
		}
		child := c.writerOf(t)
		for _, ref := range child.parents {
			if strings.EqualFold(ref.Table, w.table.name) && ref.broken == nil {
				if w.children = append(w.children, ref); isAction(ref.OnDelete) || isAction(ref.OnUpdate) {
					c.seeChildren(child)
				}
			}
		}
	}
}

func isAction(action string) bool { return action != "" && action != "RESTRICT" }

// read returns a row's values, or nil if there is no row.
func (end *referenceEnd) read(r *run, of row) (values []table.Value) {
	if of.key == nil {
		return nil
	}
	stored := &r.frames[end.frame].row
	stored.Set(of.key, of.value)
	for _, column := range end.columns {
		v, err := end.table.Read(stored, column)
		r.fail(err)
		values = append(values, v)
	}
	return values
}

// refer reports whether values take part in a foreign key at all.
func refer(values []table.Value) bool {
	return values != nil && !slices.Contains(values, table.Value{})
}

func (ref *reference) has(r *run, end *referenceEnd, values []table.Value) (found bool) {
	if end.search != nil {
		r.frames[ref.values].cells = values
		end.search.each(r, func() bool { found = true; return false })
	}
	return found
}

// suspect is some values for which a foreign key may be broken.
type suspect struct {
	*reference
	values []table.Value
}

// follow does what foreign keys ask for after some changes, and reports whether to go on.
func (w *writer) follow(r *run, changes []change) bool {
	for _, ref := range w.parents {
		for _, c := range changes {
			values := ref.child.read(r, c.next)
			if !r.step() || !refer(values) || slices.Equal(values, ref.child.read(r, c.old)) {
				continue
			}
			if r.ok(ref.broken) && !ref.has(r, &ref.parent, values) {
				r.suspects = append(r.suspects, suspect{ref, values})
			}
		}
	}
	if r.cascades++; r.cascades > maxCascade {
		r.fail(fmt.Errorf("cascade of foreign keys %w: the limit is %d levels", errs.ErrTooLarge, maxCascade))
	}
	for i := 0; i < len(w.children) && r.err == nil; i++ {
		w.children[i].act(r, changes)
	}
	r.cascades--
	return r.err == nil
}

// act finds all the children of some parents first, so that none is moved twice.
func (ref *reference) act(r *run, parents []change) {
	var children collected
	for _, c := range parents {
		old, next, action := ref.parent.read(r, c.old), ref.parent.read(r, c.next), ref.OnUpdate
		if next == nil {
			action = ref.OnDelete
		}
		if !r.step() || !refer(old) || next != nil && ref.areEqual(old, next) {
			continue
		}
		if action == "RESTRICT" && !r.session.defersKeys && ref.has(r, &ref.child, old) {
			r.fail(ref.violation(old))
		}
		if !isAction(action) || action == "SET DEFAULT" {
			r.suspects = append(r.suspects, suspect{ref, old})
		}
		if isAction(action) {
			r.frames[ref.values].cells = old
			ref.child.search.each(r, func() bool {
				c, ok := ref.changeChild(r, currentRow(r, ref.child.source), action, next)
				return ok && children.add(r, ref.writer, c)
			})
		}
	}
	if r.err == nil {
		ref.writer.apply(r, children.changes)
	}
}

func (ref *reference) areEqual(a, b []table.Value) bool {
	for i, column := range ref.parent.columns {
		if collation := column.Rules.Collation; table.Compare(collation.Fold(a[i]), collation.Fold(b[i])) != 0 {
			return false
		}
	}
	return true
}

func (ref *reference) changeChild(r *run, child row, action string, next []table.Value) (change, bool) {
	if action == "CASCADE" && next == nil {
		return change{old: child}, true
	}
	cells := make([]table.Cell, len(ref.child.columns))
	for i, column := range ref.child.columns {
		switch cells[i].Column = column; action {
		case "CASCADE":
			cells[i].Value = next[i]
		case "SET DEFAULT":
			cells[i].Value = ref.writer.defaultOf(r, column)
		}
	}
	return ref.writer.rewrite(r, child, cells, syntax.Abort)
}

func (ref *reference) violation(values []table.Value) error {
	shown := make([]string, len(values))
	for i, v := range values {
		shown[i] = ref.child.columns[i].Name + " = " + v.Show()
	}
	return fmt.Errorf("%w: FOREIGN KEY constraint failed: %s would have a row with %s, and %s none for it",
		fs.ErrInvalid, ref.child.table.name, strings.Join(shown, " and "), ref.Table)
}

func (s suspect) check(r *run) {
	if r.step() && !s.has(r, &s.parent, s.values) && s.has(r, &s.child, s.values) {
		r.fail(s.violation(s.values))
	}
}

// checkSuspects comes at the end of a statement.
func (r *run) checkSuspects() {
	for _, s := range r.suspects {
		if !s.Deferred && !r.session.defersKeys {
			s.check(r)
		} else if r.err == nil {
			r.session.deferred = append(r.session.deferred, s)
		}
	}
}

// checkDeferred comes before a commit. The tables may have changed since, so it looks each key up again.
func (s *Session) checkDeferred(ctx context.Context) error {
	if len(s.deferred) == 0 {
		return nil
	}
	c, current := s.newCompiler(s.ownFinder(ctx)), map[*reference][]*reference{}
	referrers, _, err := c.referrers()
	for _, old := range s.deferred {
		if _, isKnown := current[old.reference]; isKnown {
			continue
		}
		current[old.reference] = nil
		if i := slices.IndexFunc(referrers, func(t *relation) bool { return t.Rows.ID() == old.child.table.Rows.ID() }); i >= 0 {
			current[old.reference] = slices.DeleteFunc(slices.Clone(c.writerOf(referrers[i]).parents), func(ref *reference) bool { return !slices.Equal(ref.Columns, old.Columns) })
		}
	}
	r := s.newRun(ctx, s.tx, nil, c.program)
	r.fail(cmp.Or(err, c.err))
	for _, old := range s.deferred {
		for _, ref := range current[old.reference] {
			suspect{ref, old.values}.check(r)
		}
	}
	return r.err
}
