package load

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/candystore/candystore/cmd/candy/internal/infer"
	"github.com/candystore/candystore/cmd/candy/internal/input"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/schema"
	"github.com/candystore/candystore/internal/table"
)

// Result is what an import has done.
type Result struct {
	Table   string
	Rows    int64
	Created bool
	Columns []ColumnType // those of the file, as the table has them
	Notes   []string     // on how their values were read
}

// loader is the second reading of a file.
type loader struct {
	*Plan
	encoder
	store    backend.Store
	isShared bool
	old      backend.Map // nil if the table is new
	draft    backend.Map

	judge      *infer.Judge
	keyColumn  *column // nil if rows are numbered
	lastNumber int64

	rows, memory int64
}

// Load adds the rows to a table, which it creates if need be. IsShared says that others
// may write to the store meanwhile.
func (p *Plan) Load(ctx context.Context, store backend.Store, isShared bool, name string) (Result, error) {
	l := &loader{Plan: p, store: store, isShared: isShared, encoder: encoder{fromJSON: p.file.IsJSON}}
	catalog := store.Catalog(nil)
	err := l.begin(ctx, catalog, name)
	if err == nil {
		err = l.mapColumns(ctx)
	}
	if err == nil && l.old != nil {
		err = l.imposeTypes()
	}
	if err == nil {
		err = l.stage(ctx)
	}
	if err == nil {
		err = l.publish(ctx, catalog)
	}
	// A draft that cannot be discarded now is invisible, and the next Open removes it.
	_ = catalog.DiscardDraft(context.WithoutCancel(ctx))
	if err != nil {
		return Result{}, err
	}
	result := Result{Table: l.draft.Name(), Rows: l.rows, Created: l.old == nil, Notes: l.judge.Notes()}
	for _, c := range l.columns {
		described := ColumnType{c.Name, c.reading.Type}
		if !result.Created {
			described.Type = typeOf(l.destination(c))
		}
		result.Columns = append(result.Columns, described)
	}
	return result, nil
}

func (l *loader) begin(ctx context.Context, catalog backend.Catalog, name string) error {
	var definition backend.Definition
	switch old, err := backend.FindTable(ctx, catalog, name); {
	case err == nil:
		if err := checkKeysWritable(old.Table); err != nil {
			return err
		}
		if err := l.adaptTo(old.Table); err != nil {
			return err
		}
		l.old, name, definition = old.Rows, old.Name(), old.Definition()
	case !errors.Is(err, errs.ErrNotFound):
		return err
	default:
		l.judge = l.newJudge(true)
		if err = l.inferColumns(l.judge); err == nil {
			definition, err = l.declare()
		}
		if err != nil {
			return fmt.Errorf("%s: %w", l.file.Name, err)
		}
	}
	var err error
	if l.draft, err = catalog.Draft(ctx, name, definition); err == nil {
		l.table, err = table.Of(l.draft)
	}
	return err
}

// mapColumns finds each of the file's columns in the table, and picks the key.
func (l *loader) mapColumns(ctx context.Context) error {
	l.keyColumn = l.find(l.Key)
	for _, c := range l.columns {
		switch target := l.table.Column(c.Name); {
		case target == nil && c == l.keyColumn:
		case target == nil && c.firstLine > 0:
			return l.file.At(c.firstLine, errNoColumn(l.table, c.Name))
		case target == nil:
			return fmt.Errorf("%s: %w", l.file.Name, errNoColumn(l.table, c.Name))
		case target.Role != table.KeyRole:
			c.target = target
		case l.keyColumn != nil && l.keyColumn != c:
			return l.errOtherKey(c.Name)
		default:
			l.keyColumn = c
		}
	}
	primary := l.table.Schema.PrimaryKey
	switch kind := l.table.Keys.Type.Kind; {
	case l.keyColumn != nil && l.keyColumn.target != nil && primary != "":
		return l.errOtherKey(primary)
	case l.keyColumn != nil || len(l.columns) == 0:
		return nil
	case kind != schema.Int && kind != schema.Uint:
		return fmt.Errorf("%s has no column %q, and the keys of table %q are not numbers; name a column with --key",
			l.file.Name, l.table.KeyColumn().Name, l.draft.Name())
	}
	return l.findLastNumber(ctx)
}

func (l *loader) errOtherKey(key string) error {
	return fmt.Errorf("%s: %q is the table's key, so %q cannot be", l.file.Name, key, l.keyColumn.Name)
}

func (l *loader) stage(ctx context.Context) error {
	for row, err := range l.file.Rows() {
		if err != nil {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err := l.stageRow(ctx, row); err != nil {
			return l.file.At(row.Line, err)
		}
	}
	return nil
}

func (l *loader) stageRow(ctx context.Context, row input.Row) error {
	if err := l.makeWay(ctx); err != nil {
		return err
	}
	key, err := l.keyOf(row)
	if err != nil {
		return err
	}
	for i, c := range row.Cells {
		column := l.findAt(i, c.Name)
		if column == nil {
			return errors.New("the file has changed while it was being read")
		}
		if column.target == nil {
			continue
		}
		if err := column.read(&c, row.Line); err != nil {
			return err
		}
		if err := l.add(column.target, c); err != nil {
			return err
		}
	}
	value, err := l.encodeValue(key)
	if err != nil {
		return err
	}
	l.rows, l.memory = l.rows+1, l.memory+int64(len(key)+len(value)+rowOverhead)
	return l.insert(ctx, key, value)
}

func (l *loader) keyOf(row input.Row) ([]byte, error) {
	if l.keyColumn == nil {
		if l.lastNumber == math.MaxInt64 {
			return nil, errors.New("the table has no higher number left for a key")
		}
		l.lastNumber++
		return l.encodeKey(input.Cell{Value: table.IntOf(l.lastNumber)})
	}
	for i, c := range row.Cells {
		if l.findAt(i, c.Name) != l.keyColumn {
			continue
		}
		if err := l.keyColumn.read(&c, row.Line); err != nil {
			return nil, err
		}
		return l.encodeKey(c)
	}
	return nil, fmt.Errorf("the key %q is missing", l.keyColumn.Name)
}

// read replaces a cell's value by what it means in the column.
func (c *column) read(cell *input.Cell, line int) (err error) {
	if cell.Value, err = c.reading.Value(cell, line); err != nil {
		return fmt.Errorf("column %q: %w", c.Name, err)
	}
	return nil
}

// insert lets the draft find repeated keys, so that they need not be in memory.
func (l *loader) insert(ctx context.Context, key, value []byte) error {
	if l.old != nil {
		switch taken, err := l.old.Has(ctx, key); {
		case err != nil:
			return err
		case taken:
			return l.errTaken(key)
		}
	}
	added, err := l.draft.CompareAndSwap(ctx, key, backend.Value{}, backend.Some(value))
	if err != nil || added {
		return err
	}
	key = bytes.Clone(key)
	return fmt.Errorf("the key %s is repeated from line %d", l.table.ShowKey(key), l.firstLineOf(key))
}

func (l *loader) errTaken(key []byte) error {
	return fmt.Errorf("table %q has the key %s already", l.old.Name(), l.table.ShowKey(key))
}

// firstLineOf reads the file once more, to show both ends of a repetition.
func (l *loader) firstLineOf(key []byte) int {
	for row, err := range l.file.Rows() {
		if err != nil {
			break
		}
		if other, err := l.keyOf(row); err == nil && bytes.Equal(other, key) {
			return row.Line
		}
	}
	return 0
}
