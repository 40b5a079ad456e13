package crashtest

// A second queue has keys, priorities, errors, a pause and schedules. Its model is a map, of
// each job's payload to the rest of it, and of the names below to their values.

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/errs"
)

const (
	jobsName  = "jobs"
	pauseName = "paused"
)

var scheduleNames = []string{"hourly", "nightly"}

// job is what the model knows of an item. Its key is its priority, so a
// priority has one ready job at most, and the model needs no order.
type job struct {
	state              backend.State
	priority, attempts int64
	lastError          string
}

func (j job) key() string { return fmt.Sprint("key ", j.priority) }

func (j job) String() string {
	return fmt.Sprintf("%s %d %d %q", j.state, j.priority, j.attempts, j.lastError)
}

type payloadAndJob struct {
	payload string
	job
}

// jobsIn returns the jobs of a state, highest priority first.
func (m *model) jobsIn(state backend.State) (all []payloadAndJob) {
	for _, payload := range slices.Sorted(maps.Keys(m.maps[jobs])) {
		var j job
		if _, err := fmt.Sscanf(m.maps[jobs][payload], "%s %d %d %q", &j.state, &j.priority, &j.attempts, &j.lastError); err == nil && j.state == state {
			all = append(all, payloadAndJob{payload, j})
		}
	}
	slices.SortStableFunc(all, func(a, b payloadAndJob) int { return int(b.priority - a.priority) })
	return all
}

func (m *model) isTaken(j job) bool {
	return slices.ContainsFunc(m.jobsIn(backend.StateReady), func(other payloadAndJob) bool { return other.key() == j.key() })
}

func (w *workload) managing(m *model) commit {
	w.serial++
	ready, dead, isPaused := m.jobsIn(backend.StateReady), m.jobsIn(backend.StateDead), m.maps[jobs][pauseName] != ""
	switch dice := w.random.IntN(10); {
	case dice < 3 && isPaused:
		return commit{func(m *model) { m.delete(jobs, pauseName) }, func(s *store) error { return s.jobs.SetPaused(ctx, false) }}
	case dice < 1:
		return commit{func(m *model) { m.set(jobs, pauseName, "yes") }, func(s *store) error { return s.jobs.SetPaused(ctx, true) }}
	case dice < 4 && len(ready) > 0 && !isPaused:
		return failing(ready[0], strings.Repeat("e", 1+w.random.IntN(backend.MaxErrorText)))
	case dice < 6 && len(dead) > 0 && !m.isTaken(dead[0].job):
		return retrying(dead[0])
	}
	return w.pushing(m)
}

func (w *workload) pushing(m *model) commit {
	j, payload := job{state: backend.StateReady, priority: w.random.Int64N(17) - 8}, strconv.Itoa(w.serial)
	push := backend.Push{Payloads: [][]byte{[]byte(payload)}, End: backend.Back, Key: j.key(), Priority: int(j.priority)}
	if w.random.IntN(3) == 0 {
		push.Tick = &backend.Tick{Name: scheduleNames[w.random.IntN(len(scheduleNames))], Due: int64(w.serial), Last: int64(w.serial)}
	}
	isTaken := m.isTaken(j)
	return commit{
		func(m *model) {
			if isTaken {
				return
			}
			if m.set(jobs, payload, j.String()); push.Tick != nil {
				m.set(jobs, push.Tick.Name, payload)
			}
		},
		func(s *store) error {
			if _, err := s.jobs.Push(ctx, push); !isTaken || !errors.Is(err, errs.ErrExists) {
				return err
			}
			return nil
		},
	}
}

// failing kills the job at the front.
func failing(j payloadAndJob, text string) commit {
	j.state, j.attempts, j.lastError = backend.StateDead, 1, text
	return commit{func(m *model) { m.set(jobs, j.payload, j.String()) }, func(s *store) error {
		return backend.Update(ctx, s.Store, backend.TxOptions{}, func(tx backend.Tx) error {
			q, d := backend.In(s.jobs, tx), backend.Delivery{}
			if err := q.Receive(ctx, 1<<50, 1, acceptor(func(m backend.Message) error { d = m.Delivery; return nil })); err != nil {
				return err
			}
			return q.Nack(ctx, d, backend.Nack{Error: text})
		})
	}}
}

func retrying(j payloadAndJob) commit {
	j.state, j.attempts = backend.StateReady, 0
	return commit{func(m *model) { m.set(jobs, j.payload, j.String()) }, func(s *store) error {
		for dead, err := range s.jobs.Items(ctx, backend.StateDead) {
			if err != nil {
				return err
			}
			if string(dead.Payload) == j.payload {
				return s.jobs.Retry(ctx, dead.ID)
			}
		}
		return fmt.Errorf("job %s is not among the dead", j.payload)
	}}
}

func (s *store) readJobs(m *model) error {
	for stored, err := range s.jobs.Inventory(ctx) {
		if err = errors.Join(err, stored.Damage); err != nil {
			return err
		}
		j := job{stored.State, stored.Priority, stored.Attempt, stored.LastError}
		if stored.Key != j.key() {
			return fmt.Errorf("job %s has the key %q", stored.Payload, stored.Key)
		}
		m.set(jobs, string(stored.Payload), j.String())
	}
	// Only writes show the pause and the ticks, so those are made and rolled back.
	err := backend.Update(ctx, s.Store, backend.TxOptions{}, func(tx backend.Tx) error {
		q := backend.In(s.jobs, tx)
		for _, name := range scheduleNames {
			if last, err := q.LastTick(ctx, name, 0); err != nil {
				return err
			} else if last != 0 {
				m.set(jobs, name, fmt.Sprint(last))
			}
		}
		if _, err := q.Push(ctx, backend.Push{Payloads: [][]byte{nil}, End: backend.Back}); err != nil {
			return err
		}
		switch err := q.Pop(ctx, backend.Front, false, acceptor(func(backend.Message) error { return nil })); {
		case errors.Is(err, backend.ErrQueueEmpty):
			m.set(jobs, pauseName, "yes")
		case err != nil:
			return err
		}
		return errRefused
	})
	if errors.Is(err, errRefused) {
		return nil
	}
	return err
}
