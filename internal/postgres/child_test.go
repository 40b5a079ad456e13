package postgres_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/internal/storetest/sample"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

var ctx = context.Background()

// With these set, the test binary is another process on a store.
const (
	childURL  = "CANDY_TEST_CHILD_URL"
	childRole = "CANDY_TEST_CHILD_ROLE"
)

func TestMain(m *testing.M) {
	if os.Getenv(childURL) == "" {
		goleak.VerifyTestMain(m)
	}
	s, err := openShop(os.Getenv(childURL))
	if err == nil && os.Getenv(childRole) == "worker" {
		err = s.work()
	} else if err == nil {
		err = s.serve()
	}
	if err != nil {
		log.Fatal(err)
	}
}

func childCommand(t *testing.T, url, role string) *exec.Cmd {
	command := storetest.Self(t)
	command.Env, command.Stderr = append(os.Environ(), childURL+"="+url, childRole+"="+role), os.Stderr
	return command
}

// shop is what the processes of a test have in common.
type shop struct {
	db      *candy.DB
	numbers *repo.Repo[int, int]
	sweets  *repo.Repo[int, sample.Sweet]
	recent  *list.List[int, int]
	jobs    *queue.Queue[int]
}

func openShop(url string) (*shop, error) {
	db, err := candy.Open(url, nil)
	if err != nil {
		return nil, err
	}
	return shopIn(db)
}

func shopIn(db *candy.DB) (*shop, error) {
	s, errs := &shop{db: db}, make([]error, 5)
	s.numbers, errs[0] = repo.Open[int, int](db, "numbers", nil)
	s.recent, errs[1] = list.Open[int, int](db, "recent", nil)
	s.jobs, errs[2] = queue.Open(db, "jobs", &queue.Options[int]{Lease: time.Second, MaxAttempts: 1000})
	if s.sweets, errs[3] = repo.Open[int, sample.Sweet](db, "sweets", nil); errs[3] == nil {
		_, errs[4] = repo.OpenUnique[string](ctx, s.sweets, "Name")
	}
	return s, errors.Join(errs...)
}

func newShop(t *testing.T, url string) *shop {
	s := storetest.Must(openShop(url))(t)
	t.Cleanup(func() { require.NoError(t, s.db.Close()) })
	return s
}

// work counts each job in the transaction that acknowledges it.
func (s *shop) work() error {
	options := queue.WorkOptions{Workers: 4, Backoff: func(int, error) time.Duration { return 50 * time.Millisecond }}
	return s.jobs.WorkWith(ctx, options, func(ctx context.Context, m queue.Message[int]) error {
		return s.db.Update(ctx, func(tx *candy.Tx) error {
			n, err := s.get(tx, m.Value)
			return errors.Join(err, s.numbers.WithTx(tx).Set(ctx, m.Value, n+1), s.jobs.WithTx(tx).Ack(ctx, m))
		})
	})
}

func (s *shop) get(tx *candy.Tx, key int) (int, error) {
	numbers := s.numbers
	if tx != nil {
		numbers = numbers.WithTx(tx)
	}
	return orZero(numbers.Get(ctx, key))
}

func orZero(n int, err error) (int, error) {
	if errors.Is(err, candy.ErrNotFound) || errors.Is(err, queue.ErrEmpty) || errors.Is(err, list.ErrEmpty) {
		return 0, nil
	}
	return n, err
}

type request struct {
	Verb string
	A, B int
}

// serve answers requests until its input ends.
func (s *shop) serve() error {
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for in.More() {
		var r request
		if err := in.Decode(&r); err != nil {
			return err
		}
		n, err := orZero(s.do(r))
		if err = errors.Join(err, out.Encode(n)); err != nil {
			return fmt.Errorf("%v: %w", r, err)
		}
	}
	return s.db.Close()
}

func (s *shop) do(r request) (n int, err error) {
	switch r.Verb {
	case "get":
		return s.get(nil, r.A)
	case "set":
		return 0, s.numbers.Set(ctx, r.A, r.B)
	case "sum": // of both keys into one, which would show a write skew
		err = s.db.Update(ctx, func(tx *candy.Tx) error {
			a, aErr := s.get(tx, 0)
			b, bErr := s.get(tx, 1)
			n = a + b + 1
			return errors.Join(aErr, bErr, s.numbers.WithTx(tx).Set(ctx, r.A, n))
		})
	case "name":
		if err = s.sweets.Set(ctx, r.A, sample.Sweet{Name: fmt.Sprint(r.B)}); errors.Is(err, candy.ErrExists) {
			return -1, nil
		}
	case "append":
		return 0, s.recent.Set(ctx, r.B, r.B)
	case "shift":
		entry, err := s.recent.PopFront(ctx)
		return entry.Value, err
	case "push":
		_, err = s.jobs.Push(ctx, r.B)
	case "pop":
		return s.jobs.TryPop(ctx)
	case "len":
		return s.jobs.Len(ctx)
	}
	return n, err
}

// processes returns the function that has an idle one of four make a call. It gives -2 if that has died.
func processes(t *testing.T, url string) func(request) int {
	idle := make(chan func(request) int, 4)
	for range cap(idle) {
		command := childCommand(t, url, "server")
		input, output := storetest.Must(command.StdinPipe())(t), json.NewDecoder(storetest.Must(command.StdoutPipe())(t))
		require.NoError(t, command.Start())
		t.Cleanup(func() { _ = command.Wait() }) // The test's context has killed it.
		idle <- func(r request) (n int) {
			if err := errors.Join(json.NewEncoder(input).Encode(r), output.Decode(&n)); err != nil {
				t.Error(err)
				return -2
			}
			return n
		}
	}
	return func(r request) int {
		call := <-idle
		defer func() { idle <- call }()
		return call(r)
	}
}
