package structure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"sync/atomic"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
	"github.com/candystore/candystore/internal/postgres/session"
)

// Handle is a handle on a structure, alone or in a transaction. It has those methods of
// [backend.Structure] that are the same for all kinds.
type Handle struct {
	*identity
	tx *Tx
}

// identity is what a handle shares with its copies in transactions.
type identity struct {
	store      *Store
	at         place
	name       string // at.name, unless a transaction has renamed it
	definition backend.Definition
	pin        int64        // the only structure that it may use, unless it follows its name
	lastID     atomic.Int64 // of the structure that it last used, if it is from Open
	notFound   error
}

func (s *Store) newHandle(at place, name string, definition backend.Definition, pin int64) Handle {
	h := Handle{identity: &identity{store: s, at: at, name: name, definition: definition, pin: pin}}
	h.notFound = h.Wrap(fmt.Errorf("key %w", errs.ErrNotFound))
	return h
}

// Raw returns the key space that has no name.
func (s *Store) Raw() Handle { return s.raw }

// Within returns the handle in a transaction. If that is nil or of another store, each call says so.
func (h Handle) Within(tx backend.Tx) Handle {
	own, _ := tx.(*Tx)
	return Handle{h.identity, cmp.Or(own, foreignTx)}
}

// Outside returns the handle outside any transaction.
func (h Handle) Outside() Handle { return Handle{identity: h.identity} }

// Store returns the handle's.
func (h Handle) Store() *Store { return h.store }

// Name is as on [backend.Structure].
func (h Handle) Name() string { return h.name }

// NameHash returns the number by which processes tell each other of the structure.
func (h Handle) NameHash() int64 { return h.at.hash }

// Definition is as on [backend.Structure].
func (h Handle) Definition() backend.Definition { return h.definition }

// ID is as on [backend.Structure].
func (h Handle) ID() uint32 { return uint32(h.pin) }

// InTx is as on [backend.Structure].
func (h Handle) InTx() bool { return h.tx != nil }

// NotFound is as on [backend.Structure].
func (h Handle) NotFound() error { return h.notFound }

// Wrap is as on [backend.Structure].
func (h Handle) Wrap(err error) error {
	if err != nil && h.definition.Kind != "" {
		err = fmt.Errorf("%s %q: %w", h.definition.Kind, h.name, err)
	}
	return h.store.Wrap(err)
}

// Logger returns the store's, with the structure's name.
func (h Handle) Logger() *slog.Logger { return h.store.Logger.With(h.definition.Kind, h.name) }

// Writable is as on [backend.Structure].
func (h Handle) Writable() error { return h.Wrap(h.check(true)) }

// check returns the error that a call gives before it has asked the server.
func (h Handle) check(writes bool) error {
	err := h.store.Err()
	if h.tx != nil {
		err = h.tx.usableBy(h.store)
	}
	if err != nil || !writes {
		return err
	}
	if err = h.store.Writable(); err == nil && h.tx != nil && h.tx.options.ReadOnly {
		return errs.ErrTxReadOnly
	}
	return err
}

// StateOf returns what all of a process's handles of one kind have in common on a name.
func StateOf[T any](h Handle) *T {
	state, _ := h.at.states.LoadOrStore(reflect.TypeFor[T](), new(T))
	return state.(*T)
}

func (h Handle) source() source {
	if h.tx != nil {
		return h.tx.source()
	}
	return source{store: h.store}
}

// ErrDropped is the error of a call that needs a structure which is no longer there.
var ErrDropped = fmt.Errorf("%w: it has been dropped", errs.ErrConflict)

// accept returns an error if the handle may not use an entry.
func (h Handle) accept(e *Entry) error {
	switch {
	case h.at.id != 0:
		return nil
	case h.pin != 0 && e.ID != h.pin:
		return ErrDropped
	case h.pin != 0 || e.ID == 0:
		return nil
	}
	err := e.Admit(h.definition)
	if last := h.lastID.Load(); err == nil && last != 0 && last != e.ID {
		if err = backend.CheckSuccessor(h.definition, e.Definition); err == nil {
			h.lastID.Store(e.ID)
		}
	}
	return err
}

// Entry returns the structure's as it was last seen, and with creates, creates it if there is none. Only
// an operation finds out whether that is still current.
func (h Handle) Entry(ctx context.Context, creates bool) (e *Entry, err error) {
	if h.tx != nil {
		p, err := h.Part(ctx, creates)
		if err != nil {
			return nil, err
		}
		return p.Entry(), nil
	}
	if e = h.at.latest.Load(); e == nil || h.accept(e) != nil {
		if e, err = h.source().lookUp(ctx, h.at); err != nil {
			return nil, err
		}
	}
	if err = h.accept(e); err == nil && e.ID == 0 && creates {
		return h.create(ctx)
	}
	return e, err
}

// LookUp is Entry outside a transaction, but always asks the server.
func (h Handle) LookUp(ctx context.Context) (*Entry, error) {
	e, err := source{store: h.store}.lookUp(ctx, h.at)
	if err != nil {
		return nil, err
	}
	return e, h.accept(e)
}

// create adds the structure to the catalog, unless somebody else has by now.
func (h Handle) create(ctx context.Context) (*Entry, error) {
	if h.at.id != 0 {
		return nil, ErrDropped
	}
	var read func() (*Entry, error)
	err := h.store.alter(ctx, h.at, func(s *session.Session, old *Entry) error {
		if old.ID == 0 {
			id, err := takeID(s)
			if err != nil {
				return err
			}
			Entry{ID: id}.with(h.name, h.definition).write(s, insertEntry)
		}
		read = h.at.query(s)
		return nil
	})
	if err != nil {
		return nil, AsNotWritten(err)
	}
	e, err := read()
	if err != nil {
		return nil, err
	}
	h.at.remember(e)
	return e, h.accept(e)
}

func takeID(s *session.Session) (id int64, _ error) {
	s.Query(session.IntInto(&id), nextStructureID)
	err := s.Flush()
	return id, err
}

// alter calls fn with a place's entry, while no other write to it is under way.
func (s *Store) alter(ctx context.Context, at place, fn func(*session.Session, *Entry) error) error {
	if err := s.Writable(); err != nil {
		return err
	}
	defer at.commits.Add(1)
	defer at.latest.Store(nil)
	return s.Run(ctx, session.Write, func(in *session.Session) error {
		s.lock(in, claim{Locks: Locks{Whole: true}, hash: at.hash})
		read := at.query(in)
		err := in.Flush()
		e, readErr := read()
		if err = cmp.Or(err, readErr); err != nil {
			return err
		}
		return fn(in, e)
	})
}

// Alter calls fn with a copy of the structure's entry, while no other write to it is under way. It stores what fn makes of
// IsNumbered and the definition. It is no part of a transaction, and gives ErrConflict if the structure does not exist.
func (h Handle) Alter(ctx context.Context, fn func(*session.Session, *Entry) error) error {
	return h.store.alter(ctx, h.at, func(s *session.Session, old *Entry) error {
		if old.ID == 0 {
			return ErrDropped
		}
		next := *old
		err := h.accept(old)
		if err == nil {
			err = fn(s, &next)
		}
		switch {
		case err != nil:
		case next.Definition != old.Definition:
			old.replace(s, next.with(old.name, next.Definition))
		case next.IsNumbered != old.IsNumbered:
			s.Exec(updateNumbered, old.ID, next.IsNumbered)
		}
		return err
	})
}

// withEntry calls try until that has run with the current entry.
func (h Handle) withEntry(ctx context.Context, creates bool, try func(*Entry) error) error {
	for {
		e, err := h.Entry(ctx, creates)
		if err != nil {
			return err
		}
		if err = try(e); !errors.Is(err, session.ErrStale) {
			return err
		}
		if h.tx == nil {
			h.at.latest.CompareAndSwap(e, nil)
			continue
		}
		p := h.tx.parts[h.at.listing]
		stale := p.listed
		if err := h.tx.refresh(ctx, h.source(), p); err != nil {
			return err
		}
		if p.listed.ID == stale.ID && p.listed.version == stale.version && h.tx.snapshot != nil { // Its writes have met a later one.
			return errs.ErrConflict
		}
	}
}
