package queue

import (
	"bytes"
	"cmp"
	"context"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/engine"
)

// push is the step of a Push.
type push struct {
	backend.Push
	shared *Shared
	id     int64 // of the first item, if a transaction has reserved it
}

// pushed is the ID of the first item, or else how to wait for room.
type pushed struct {
	id     int64
	waiter *engine.Waiter
	exists bool // nothing was pushed: the item with that ID has the key, or the tick is past
}

// needOfPush returns what a push needs settled. A last attempt that has run out no longer holds its key.
func needOfPush(p *backend.Push) need {
	if p.Key != "" {
		return leases
	}
	return nothing
}

func (q *queue) Push(ctx context.Context, p backend.Push) (int64, error) {
	if err := p.CheckFits(); err != nil {
		return 0, q.Wrap(err)
	}
	if q.InTx() {
		return q.pushInTx(ctx, p)
	}
	for {
		result, err := perform[pushed](ctx, q, call{writes: true, need: needOfPush(&p)}, push{Push: p, shared: q.Shared})
		switch {
		case err == nil && result.exists:
			return result.id, q.Wrap(p.Duplicate(result.id))
		case err != nil || result.waiter == nil:
			return result.id, err
		}
		if err := result.waiter.Wait(ctx, 0); err != nil {
			return 0, q.Wrap(err)
		}
	}
}

// pushInTx gives the items their IDs now, and their positions at commit.
func (q *queue) pushInTx(ctx context.Context, p backend.Push) (int64, error) {
	if err := q.Writable(); err != nil {
		return 0, err
	}
	c, payloads := call{writes: true, need: needOfPush(&p)}, make([][]byte, len(p.Payloads))
	for i, payload := range p.Payloads {
		c.Size, payloads[i] = c.Size+len(payload), bytes.Clone(payload)
	}
	p.Payloads, c.Size = payloads, c.Size+2*len(p.Key)
	reserved, err := perform[reservation](ctx, q.outside(), call{need: untouched}, reserve{q.Shared, len(payloads), p.Key})
	if err != nil {
		return 0, err
	}
	step := push{p, q.Shared, reserved.id}
	if p.MaxLen == 0 && p.Tick == nil {
		if c.Subject = reserved.subject; p.Key == "" {
			_, err = perform[engine.None](ctx, q, c, certainPush{step})
			return reserved.id, err
		}
	}
	result, err := perform[pushed](ctx, q, c, step)
	switch {
	case err != nil:
		return 0, err
	case result.exists:
		return result.id, q.Wrap(p.Duplicate(result.id))
	case result.id == 0:
		return 0, q.Wrap(backend.ErrFull)
	}
	return result.id, nil
}

func (p push) run(s *state) (result pushed, err error) {
	if p.Key != "" || p.Tick != nil {
		if result, err = p.findDuplicate(s); err != nil || result.exists {
			return result, err
		}
	}
	if p.MaxLen > 0 && s.readyLen()+s.delayed.Len+int64(len(p.Payloads)) > int64(p.MaxLen) {
		if p.id == 0 {
			result.waiter = s.Await(false)
		}
		return result, nil
	}
	if result.id = p.id; result.id == 0 {
		result.id, err = s.nextID(p.shared)
	}
	if p.Tick != nil && err == nil {
		err = s.setLastTick(p.Tick.Name, p.Tick.Last)
	}
	s.count(backend.ItemPushed, len(p.Payloads))
	later := p.At != 0 && p.At > s.Now().UnixNano()
	for i := 0; i < len(p.Payloads) && err == nil; i++ {
		it := item{id: result.id + int64(i)}
		it.Key, it.Priority = p.Key, int64(p.Priority)
		s.holdKey(&it)
		if s.putPayload(it.id, p.Payloads[i]); later {
			err = s.schedule(&it, delayed, p.At)
		} else {
			err = s.enqueue(&it, p.End)
		}
	}
	if err != nil || !s.isDead {
		return result, err
	}
	last := result.id + int64(len(p.Payloads)) - 1
	return result, s.withOther(func(main *state) error {
		main.last, main.changed = max(main.last, last), true
		return nil
	})
}

func (p push) findDuplicate(s *state) (pushed, error) {
	if p.Tick != nil {
		last, found, err := s.lastTick(p.Tick.Name)
		if err != nil || found && last >= p.Tick.Due {
			return pushed{exists: true}, err
		}
	}
	holder, err := s.holderOf(p.Key)
	return pushed{id: holder, exists: holder != 0}, err
}

// certainPush cannot be refused, so a transaction needs no result of it.
type certainPush struct{ push }

func (p certainPush) run(s *state) (engine.None, error) { //nolint:unparam // It is a step.
	_, err := p.push.run(s)
	return engine.None{}, err
}

// reserve is the step that hands out IDs ahead of their items.
type reserve struct {
	shared *Shared
	count  int
	key    string
}

type reservation struct {
	id int64 // the first
	// subject is that of the push, as in [engine.Traits]. Whether a key is free depends on what the
	// transaction does to the item that holds it, or if none does, on its other pushes of that key.
	subject uint64
}

func (r reserve) run(s *state) (reservation, error) {
	id, err := s.nextID(r.shared)
	if err != nil {
		return reservation{}, err
	}
	if r.shared.reserved = id + int64(r.count) - 1; r.key == "" {
		return reservation{id, uint64(id)}, nil
	}
	holder, err := s.holderOf(r.key)
	return reservation{id, cmp.Or(uint64(holder), s.Hash([]byte(r.key))|1<<63)}, err
}

// nextID returns the first ID that no item has had or was promised. The main queue keeps count for both.
func (s *state) nextID(shared *Shared) (int64, error) {
	last := s.last
	if s.isDead {
		if _, err := stateName.GetInts(s.Auxiliary(), &last); err != nil {
			return 0, err
		}
	}
	if last == 0 {
		last = shared.highest
	}
	return max(last, shared.reserved) + 1, nil
}
