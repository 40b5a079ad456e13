package query

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/table"
)

// introspection is a table about the store. Each but sqlite_master is a pragma too, whose value is its argument.
type introspection struct {
	columns []string
	rows    tableFunction
}

// emit takes a row.
type emit func(cells ...table.Value)

func introspectionOf(name string) (_ introspection, ok bool) {
	of := func(columns string, list func(r *run, arg string, emit emit) error) (introspection, bool) {
		return introspection{strings.Fields(columns), func(r *run, args []table.Value, yield func([]table.Value) bool) error {
			going := true
			args = append(args, table.Value{})
			return list(r, args[0].String(), func(cells ...table.Value) { going = going && yield(cells) })
		}}, true
	}
	switch name {
	case "sqlite_master", "sqlite_schema":
		return of("type name tbl_name rootpage sql", (*run).listSchema)
	case "sqlite_temp_master", "sqlite_temp_schema":
		return of("type name tbl_name rootpage sql", func(*run, string, emit) error { return nil })
	case "pragma_table_info":
		return of("cid name type notnull dflt_value pk", (*run).listColumns)
	case "pragma_table_xinfo":
		return of("cid name type notnull dflt_value pk hidden", func(r *run, name string, emit emit) error {
			return r.listColumns(name, func(cells ...table.Value) { emit(append(cells, no)...) })
		})
	case "pragma_index_list":
		return of("seq name unique origin partial", (*run).listIndexes)
	case "pragma_index_info":
		return of("seqno cid name", (*run).listIndexColumns)
	case "pragma_foreign_key_list":
		return of("id seq table from to on_update on_delete match", (*run).listForeignKeys)
	case "pragma_foreign_key_check":
		return of("table rowid parent fkid", (*run).listOrphans)
	case "pragma_database_list":
		return of("seq name file", func(_ *run, _ string, emit emit) error { emit(no, text("main"), text("")); return nil })
	case "pragma_integrity_check", "pragma_quick_check":
		return of(strings.TrimPrefix(name, "pragma_"), (*run).listDamage)
	}
	return introspection{}, false
}

var text = table.TextOf

func number(n int) table.Value { return table.IntOf(int64(n)) }

// namedIndexes returns one for each that SQL knows by a name. Of a unique one, that is the unique half.
func namedIndexes(t *relation) []*table.StoredIndex {
	named := slices.DeleteFunc(t.stored.Kept(), func(x *table.StoredIndex) bool { return x.Name == "" || x.Origin == rowIDOrigin })
	return slices.DeleteFunc(slices.CompactFunc(named, func(a, b *table.StoredIndex) bool { return a.Name == b.Name }), isUnborn)
}

func (r *run) listSchema(_ string, emit emit) error {
	all, err := relations(r.ctx, r.catalog())
	for _, t := range all {
		if t.view != nil {
			emit(text("view"), text(t.name), text(t.name), no, text(t.view.SQL))
			continue
		}
		emit(text("table"), text(t.name), text(t.name), no, text(cmp.Or(t.Rules.SQL, tableSQL(t))))
		for _, x := range namedIndexes(t) {
			emit(text("index"), text(x.Name), text(t.name), no, table.TextOrNull(x.SQL))
		}
	}
	return err
}

// findOrNil returns nil for what is no table or view, about which a pragma says nothing.
func (r *run) findOrNil(name string) (*relation, error) {
	t, err := findRelation(r.ctx, r.catalog(), name)
	if errors.Is(err, errs.ErrNotFound) || errors.Is(err, errs.ErrMismatch) {
		return nil, nil
	}
	return t, err
}

func (r *run) listColumns(name string, emit emit) error {
	t, err := r.findOrNil(name)
	switch {
	case t == nil || err != nil:
		return err
	case t.view != nil:
		c := r.session.newCompiler(finder{r.ctx, r.catalog(), new(relationCache), true})
		for i, column := range c.columnsOfView(t.name) {
			emit(number(i), text(column.name), text(typeOf(column.column)), no, table.Value{}, no)
		}
		return c.err
	}
	primary := primaryKeyOf(t)
	for i, c := range declaredColumns(t) {
		isNotNull := !c.Type.Nullable && (c.Role != table.KeyRole || !t.Rules.SQLite || t.Rules.KeyNotNull)
		emit(number(i), text(c.Name), text(typeOf(c)), verdict(isNotNull), table.TextOrNull(c.Rules.Default), number(1+slices.Index(primary, c)))
	}
	return nil
}

func (r *run) listIndexes(name string, emit emit) error {
	t, err := r.findOrNil(name)
	if t != nil && err == nil {
		named := namedIndexes(t)
		for i, x := range slices.Backward(named) {
			emit(number(len(named)-1-i), text(x.Name), verdict(x.Unique), text(cmp.Or(x.Origin, "c")), verdict(x.Where != nil))
		}
	}
	return err
}

func (r *run) listIndexColumns(name string, emit emit) error {
	t, x, err := findIndex(r.ctx, r.catalog(), name)
	if x != nil && err == nil {
		for i, indexed := range slices.Concat(x.By, x.OrderBy) {
			name := shownName(t, indexed.Name)
			emit(number(i), number(slices.Index(declaredColumns(t), t.Column(name))), text(name))
		}
	}
	return err
}

func (r *run) listForeignKeys(name string, emit emit) error {
	t, err := r.findOrNil(name)
	if t == nil || err != nil || t.view != nil {
		return err
	}
	for i, k := range slices.Backward(t.Rules.ForeignKeys) {
		for j, stored := range k.Columns {
			var to table.Value
			if k.To != nil {
				to = text(k.To[j])
			}
			emit(number(len(t.Rules.ForeignKeys)-1-i), number(j), text(k.Table), text(shownName(t, stored)), to,
				text(cmp.Or(k.OnUpdate, "NO ACTION")), text(cmp.Or(k.OnDelete, "NO ACTION")), text("NONE"))
		}
	}
	return nil
}

// listOrphans lists the rows that break a foreign key, as Go's writes or those without the pragma may.
func (r *run) listOrphans(name string, emit emit) error {
	all, err := relations(r.ctx, r.catalog())
	for i := 0; i < len(all) && err == nil; i++ {
		if t := all[i]; t.view == nil && t.Rules.ForeignKeys != nil && (name == "" || strings.EqualFold(name, t.name)) {
			err = r.listOrphansOf(t.name, emit)
		}
	}
	return err
}

func (r *run) listOrphansOf(name string, emit emit) error {
	c := r.session.newCompiler(finder{r.ctx, r.catalog(), new(relationCache), true})
	c.options.ForeignKeys = true
	t, err := c.find(name)
	if err != nil {
		return err
	}
	w := c.writerOf(t)
	part := r.fork(c.program)
	if !part.ok(c.err) {
		return part.err
	}
	scanning{w.source}.each(part, func() bool {
		stored := &part.frames[w.frame].row
		for i, ref := range w.parents {
			if values := ref.child.read(part, row{stored.Key, stored.Value}); refer(values) && !ref.has(part, &ref.parent, values) {
				key, err := t.Read(stored, t.Key)
				part.fail(err)
				emit(text(t.name), key, text(ref.Table), number(len(w.parents)-1-i))
			}
		}
		return part.step()
	})
	return part.err
}

func (r *run) listDamage(_ string, emit emit) error {
	report, err := r.session.store.Verify(r.ctx)
	for _, damage := range report.Damage {
		emit(text(damage.Error()))
	}
	if err == nil {
		emit(text("ok"))
	} else if len(report.Damage) > 0 {
		return nil
	}
	return err
}
