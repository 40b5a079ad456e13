package main

import (
	"context"
	"fmt"

	"maragu.dev/goqite"

	"github.com/candystore/candystore/bench/internal/dataset"
	"github.com/candystore/candystore/bench/internal/sqlite"
	"github.com/candystore/candystore/bench/internal/sqlqueue"
)

// goqiteProbes returns a probe for each of sqlite.Drivers, in that order.
func goqiteProbes() (probes []probe) {
	for _, driver := range sqlite.Drivers {
		probes = append(probes, probe{"goqite on " + driver.Module, func(ctx context.Context, j job) (r reading, err error) {
			err = sqlqueue.Use(driver, j.Dir, func(q *goqite.Queue) error {
				r, err = timeGoqite(ctx, q, j)
				return err
			})
			return r, err
		}})
	}
	return probes
}

// timeGoqite gives goqite the work of timePushReceiveAck.
func timeGoqite(ctx context.Context, q *goqite.Queue, j job) (reading, error) {
	r, err := timeSteps(j.pairs(), func(p *dataset.Pair) error {
		return q.Send(ctx, goqite.Message{Body: p.Value[:]})
	}, func(p *dataset.Pair) error {
		m, err := q.Receive(ctx)
		switch {
		case err != nil:
			return err
		case m == nil:
			return fmt.Errorf("%w: the queue ran dry", errWrongAnswer)
		}
		return expect(string(m.Body), string(p.Value[:]), q.Delete(ctx, m.ID))
	})
	if err != nil {
		return r, err
	}
	left, err := q.Receive(ctx)
	return r, expect(left, nil, err)
}
