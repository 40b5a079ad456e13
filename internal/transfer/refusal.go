package transfer

import (
	"context"
	"fmt"
	"iter"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

// ErrUnfinished is the error of each use of a store that a copy has yet to finish.
var ErrUnfinished = fmt.Errorf("%w: the store holds a copy that has not finished; copy into it again", errs.ErrCorrupt)

func refuse(db backend.Public[backend.Store]) {
	own := backend.Behind(db)
	backend.SetStandIn(db, new(backend.Store(refusingStore{own, own.Wrap(ErrUnfinished)})))
}

// refusingStore stands in for such a store. It and the types below override each method through which a caller could get at data.
type refusingStore struct {
	backend.Store
	err error
}

func (s refusingStore) Err() error       { return ErrUnfinished }
func (s refusingStore) Raw() backend.Map { return refusingMap{s.Store.Raw(), s.err} }
func (s refusingStore) Catalog(backend.Tx) backend.Catalog {
	return refusingCatalog{s.Store.Catalog(nil), s.err}
}
func (s refusingStore) Begin(context.Context, backend.TxOptions) (backend.Tx, error) {
	return nil, s.err
}
func (s refusingStore) Backup(context.Context, string) error { return s.err }
func (s refusingStore) Verify(context.Context) (backend.Report, error) {
	return backend.Report{}, s.err
}

func failing[T any](err error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) { yield(*new(T), err) }
}

type refusingCatalog struct {
	backend.Catalog
	err error
}

func (c refusingCatalog) Version(context.Context) (uint64, error) { return 0, c.err }
func (c refusingCatalog) Drop(context.Context, string) error      { return c.err }
func (c refusingCatalog) Open(context.Context, string, backend.Definition) (backend.Structure, error) {
	return nil, c.err
}
func (c refusingCatalog) Find(context.Context, string) (backend.Structure, error) { return nil, c.err }
func (c refusingCatalog) FindExactly(context.Context, string) (backend.Structure, error) {
	return nil, c.err
}
func (c refusingCatalog) All(context.Context) iter.Seq2[backend.Structure, error] {
	return failing[backend.Structure](c.err)
}
func (c refusingCatalog) Census(context.Context, int) ([]backend.Group, error) { return nil, c.err }

type refusingMap struct {
	backend.Map
	err error
}

func (m refusingMap) Writable() error                                       { return m.err }
func (m refusingMap) Len(context.Context) (int, error)                      { return 0, m.err }
func (m refusingMap) Clear(context.Context) error                           { return m.err }
func (m refusingMap) Has(context.Context, []byte) (bool, error)             { return false, m.err }
func (m refusingMap) Set(context.Context, []byte, []byte) error             { return m.err }
func (m refusingMap) Delete(context.Context, []byte) error                  { return m.err }
func (m refusingMap) Apply(context.Context, backend.Filler) error           { return m.err }
func (m refusingMap) Load(_ context.Context, dst, _ []byte) ([]byte, error) { return dst, m.err }
func (m refusingMap) All(context.Context) iter.Seq2[backend.Entry, error] {
	return failing[backend.Entry](m.err)
}
func (m refusingMap) CompareAndSwap(context.Context, []byte, backend.Value, backend.Value) (bool, error) {
	return false, m.err
}
func (m refusingMap) Scan(_ context.Context, cursor uint64, _ int, _ func(backend.Entry) error) (uint64, error) {
	return cursor, m.err
}
