package query

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/sql/syntax"
	"github.com/candystore/candystore/internal/table"
)

// define runs a statement that changes the catalog.
func (r *run) define(statement syntax.Statement) error {
	r.forget()
	defer r.forget()
	switch s := statement.(type) {
	case *syntax.CreateTable:
		return r.createTable(s)
	case *syntax.CreateIndex:
		return r.createIndex(s)
	case *syntax.CreateView:
		return r.createView(s)
	case *syntax.Alter:
		return r.alter(s)
	}
	return r.drop(statement.(*syntax.Drop))
}

// forget comes after each change to the catalog.
func (r *run) forget() { r.session.own = new(ownCatalog) }

func (r *run) find(name syntax.Name) (*relation, error) {
	t, err := findRelation(r.ctx, r.catalog(), name.Text)
	if err != nil {
		return nil, syntax.At(name.Pos, err)
	}
	return t, nil
}

func (r *run) findTable(name syntax.Name) (*relation, error) {
	t, err := r.find(name)
	if err == nil && t.view != nil {
		return nil, syntax.Invalid(name.Pos, "%q is a view, and no table", t.name)
	}
	return t, err
}

// compile plans a statement that is a part of the running one.
func (r *run) compile(statement syntax.Statement) (*plan, error) {
	r.forget()
	return r.session.newCompiler(r.session.ownFinder(r.ctx)).statement(statement)
}

// runPart runs such a statement, and passes its rows to yield.
func (r *run) runPart(statement syntax.Statement, yield func([]table.Value) bool) error {
	p, err := r.compile(statement)
	if err != nil {
		return err
	}
	part := r.fork(p.program)
	if p.query != nil {
		p.query.produce(part, yield)
	} else {
		p.execute(part)
		part.checkSuspects()
	}
	return part.err
}

// requireFree gives ErrExists if anything has a name.
func (r *run) requireFree(name syntax.Name) error {
	switch old, err := r.catalog().Find(r.ctx, name.Text); {
	case errors.Is(err, errs.ErrNotFound):
		return nil
	case err != nil:
		return err
	default:
		return syntax.At(name.Pos, fmt.Errorf("%s %q %w", old.Definition().Kind, old.Name(), errs.ErrExists))
	}
}

// isNew reports whether a table or a view is still to be created.
func (r *run) isNew(d *syntax.Definition) (bool, error) {
	if strings.EqualFold(d.Name.Text, backend.SettingsName) {
		return false, syntax.Invalid(d.Name.Pos, "the name %s is reserved", backend.SettingsName)
	}
	err := r.requireFree(d.Name)
	if errors.Is(err, errs.ErrExists) && d.IsOptional {
		if _, other := r.find(d.Name); other == nil {
			return false, nil
		}
	}
	return err == nil, err
}

// addColumn returns a column's field, and adds its rules.
func addColumn(rules *table.Rules, c *syntax.ColumnDefinition, stored string, kind schema.Kind) schema.Field {
	rules.Change(stored, func(own *table.ColumnRules) {
		if own.Default, own.Collation, own.OnNull = c.Default, c.Collation, c.OnNull; stored != c.Name.Text {
			own.Name = c.Name.Text
		}
	})
	return schema.Field{Name: stored, TypeName: c.Type, Declared: true, Type: schema.Type{Kind: kind, Nullable: !c.NotNull}}
}

// described is a name and a definition, which need not be in the catalog.
type described struct {
	name       string
	definition backend.Definition
}

func (d *described) Name() string                   { return d.name }
func (d *described) Definition() backend.Definition { return d.definition }
func (*described) Wrap(err error) error             { return err }

func (r *run) createTable(s *syntax.CreateTable) error {
	if isNew, err := r.isNew(&s.Definition); !isNew {
		return err
	}
	if s.Select != nil {
		return r.createTableAs(s)
	}
	definition, err := declare(s, r.session.options.SQLite)
	if err == nil {
		err = r.catalog().Create(r.ctx, s.Name.Text, definition)
	}
	if err == nil && s.ForeignKeys != nil {
		err = r.addReferrer(s.Name.Text)
	}
	return cmp.Or(err, r.checkRules(s.Name))
}

func (r *run) addReferrer(name string) error {
	return r.changeSettings(func(s *settings) {
		if !slices.Contains(s.Referrers, name) {
			s.Referrers = append(s.Referrers, name)
		}
	})
}

// checkRules compiles a table's defaults and checks.
func (r *run) checkRules(name syntax.Name) error {
	r.forget()
	c := r.session.newCompiler(r.session.ownFinder(r.ctx))
	t, err := r.findTable(name)
	if err != nil {
		return err
	}
	c.options.ForeignKeys = false
	if c.writerOf(t); c.err != nil {
		return syntax.At(name.Pos, fmt.Errorf("in a constraint or a default of %q: %w", name.Text, c.err))
	}
	return nil
}

func (r *run) createTableAs(s *syntax.CreateTable) error {
	p, err := r.compile(s.Select)
	if err != nil {
		return err
	}
	plain := &syntax.CreateTable{Definition: syntax.Definition{Name: s.Name}}
	insert := &syntax.Insert{Write: syntax.Write{Target: &syntax.Source{Name: s.Name}}, Select: s.Select}
	for _, one := range p.query.results {
		column := syntax.ColumnDefinition{Name: syntax.Name{Text: one.name, Pos: s.Name.Pos}}
		if one.column != nil {
			column.Type = one.column.TypeName
		}
		if insert.Columns = append(insert.Columns, column.Name); !strings.EqualFold(one.name, table.KeyName) {
			plain.Columns = append(plain.Columns, column)
		}
	}
	if err := r.createTable(plain); err != nil {
		return err
	}
	return r.runPart(insert, nil)
}

// repoKeyOf returns the column of a primary key that can be the repo's own key, or nil.
func repoKeyOf(s *syntax.CreateTable, primary *syntax.Key, likeSQLite bool) *syntax.ColumnDefinition {
	if primary == nil || len(primary.Columns) != 1 || primary.Columns[0].Collation != nil {
		return nil
	}
	for i, c := range s.Columns {
		canBe := table.CanBeKey(table.KindOf(c.Type, true)) && c.Collation == "" && (!likeSQLite || c.Type == "INTEGER")
		if canBe && strings.EqualFold(c.Name.Text, primary.Columns[0].Name.Text) {
			return &s.Columns[i]
		}
	}
	return nil
}

func declare(s *syntax.CreateTable, likeSQLite bool) (_ backend.Definition, err error) {
	var primary *syntax.Key
	for i, k := range s.Keys {
		if k.IsPrimary && primary != nil {
			return backend.Definition{}, syntax.Invalid(k.Columns[0].Name.Pos, "table %q has more than one primary key", s.Name.Text)
		} else if k.IsPrimary {
			primary = &s.Keys[i]
		}
	}
	rules := table.Rules{SQLite: likeSQLite, WithoutRowID: likeSQLite && s.WithoutRowID, Strict: likeSQLite && s.Strict, Checks: s.Checks}
	key, keyName := repoKeyOf(s, primary, likeSQLite), ""
	var fields []schema.Field
	for i := range s.Columns {
		c, kind := &s.Columns[i], schema.Any
		if c == key || !likeSQLite || s.Strict {
			kind = table.KindOf(c.Type, c == key)
		}
		field := addColumn(&rules, c, c.Name.Text, kind)
		if primary != nil && (!likeSQLite || s.Strict || s.WithoutRowID) && slices.ContainsFunc(primary.Columns, names(c.Name.Text)) {
			field.Type.Nullable = false
		}
		if fields = append(fields, field); c == key {
			keyName, rules.AutoIncrement, rules.OnKeyConflict = c.Name.Text, primary.AutoIncrement, primary.OnConflict
			rules.KeyNotNull = likeSQLite && c.NotNull
		}
	}
	if primary != nil && primary.AutoIncrement && (key == nil || table.KindOf(key.Type, true) != schema.Int) {
		return backend.Definition{}, syntax.Invalid(primary.Columns[0].Name.Pos, "AUTOINCREMENT is only allowed on an INTEGER PRIMARY KEY")
	}
	d := &described{name: s.Name.Text}
	if d.definition, err = table.Declare(fields, keyName, schema.Int); err != nil {
		return d.definition, syntax.At(s.Name.Pos, err)
	}
	d.definition.Rules = rules.Encode()
	t, err := table.Of(d)
	if err == nil {
		d.definition.Indexes, err = constrain(t, s, key != nil, &rules)
	}
	// A table that needs neither stays within the first version of the format.
	if rules.Encode() != "" || d.definition.Indexes != "" {
		rules.SQL = s.SQL
		for _, c := range s.Columns {
			rules.Change(c.Name.Text, func(own *table.ColumnRules) { own.Size = c.Size })
		}
	}
	d.definition.Rules = rules.Encode()
	return d.definition, err
}

func names(name string) func(syntax.IndexedColumn) bool {
	return func(c syntax.IndexedColumn) bool { return strings.EqualFold(c.Name.Text, name) }
}

// constrain adds a new table's keys to its rules, and returns its indexes.
func constrain(t *table.Table, s *syntax.CreateTable, hasRepoKey bool, rules *table.Rules) (string, error) {
	var indexes table.Indexes
	if rules.SQLite {
		key := t.KeyIndexColumn()
		indexes.Add(table.StoredIndex{Name: "sqlite_rowid", Origin: rowIDOrigin, Index: table.Index{OrderBy: []table.IndexColumn{key}, Key: key}})
	}
	n := 0
	for _, k := range s.Keys {
		if k.IsPrimary && hasRepoKey {
			continue
		}
		columns, err := indexColumns(t, k.Columns)
		if err != nil {
			return "", err
		}
		n++
		about := table.StoredIndex{Name: automaticName(t.Name(), n), Origin: uniqueOrigin, OnConflict: k.OnConflict}
		for i := 0; k.IsPrimary && i < len(columns); i++ {
			about.Origin, rules.PrimaryKey = primaryOrigin, append(rules.PrimaryKey, t.Column(k.Columns[i].Name.Text).Stored)
		}
		addIndex(&indexes, about, t, columns, true)
	}
	if err := addForeignKeys(rules, t, s.ForeignKeys); err != nil || indexes.List == nil {
		return "", err
	}
	return indexes.Encode(), nil
}

func addForeignKeys(rules *table.Rules, t *table.Table, keys []syntax.ForeignKey) error {
	for _, k := range keys {
		if k.To != nil && len(k.To) != len(k.Columns) {
			return syntax.Invalid(k.Pos, "a foreign key of %d columns refers to %d", len(k.Columns), len(k.To))
		}
		stored := k.ForeignKey
		stored.Columns = nil
		for _, name := range k.Columns {
			c := t.Column(name)
			if c == nil {
				return noColumnOf(t, syntax.Name{Text: name, Pos: k.Pos})
			}
			stored.Columns = append(stored.Columns, c.Stored)
		}
		rules.ForeignKeys = append(rules.ForeignKeys, stored)
	}
	return nil
}
