package queue_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/storetest"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// childEnv holds a folder, and makes the test binary a worker on it.
const childEnv = "CANDY_TEST_PIPELINE"

func TestMain(m *testing.M) {
	if dir := os.Getenv(childEnv); dir != "" {
		fmt.Fprintln(os.Stderr, workForever(dir))
		os.Exit(1)
	}
	goleak.VerifyTestMain(m)
}

// The pipeline has this many jobs at all times: job n counts itself, and queues
// job n+width. So the jobs form strands.
const width = 50

// optionsOf gives some strands a key, which each job hands on to the next. Some jobs have a
// priority. The next has none, so that no strand keeps the others waiting.
func optionsOf(job int) (opts queue.PushOptions) {
	if strand := job % width; strand%2 == 0 {
		opts.Key = fmt.Sprint("strand ", strand)
	}
	if job/width%2 == 1 {
		opts.Priority = job % 3
	}
	return opts
}

func (p pipeline) pushAll(t *testing.T, jobs []int) {
	for _, job := range jobs {
		storetest.Must(p.jobs.PushWith(ctx, job, optionsOf(job)))(t)
	}
}

type pipeline struct {
	db     *candy.DB
	jobs   *queue.Queue[int]
	counts *repo.Repo[int, int]
}

func openPipeline(dir string, readOnly bool) (p pipeline, err error) {
	if p.db, err = candy.Open(dir, &candy.Options{MaxFileSize: 64 << 10, ReadOnly: readOnly}); err != nil {
		return p, err
	}
	if p.jobs, err = queue.Open(p.db, "jobs", &queue.Options[int]{MaxAttempts: -1}); err != nil {
		return p, err
	}
	p.counts, err = repo.Open[int, int](p.db, "counts", nil)
	return p, err
}

func workForever(dir string) error {
	p, err := openPipeline(dir, false)
	if err != nil {
		return err
	}
	return p.jobs.Work(ctx, 4, func(ctx context.Context, m queue.Message[int]) error {
		err := p.db.Update(ctx, func(tx *candy.Tx) error {
			_, countErr := p.counts.WithTx(tx).Update(ctx, m.Value, func(n int, _ bool) (int, error) { return n + 1, nil })
			ackErr := p.jobs.WithTx(tx).Ack(ctx, m)
			_, pushErr := p.jobs.WithTx(tx).PushWith(ctx, m.Value+width, optionsOf(m.Value+width))
			return errors.Join(countErr, ackErr, pushErr)
		})
		if err == nil {
			_, err = os.Stdout.WriteString(".")
		}
		return err
	})
}

func TestEveryJobTakesEffectOnceWhateverIsKilled(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 1))
	p := storetest.Must(openPipeline(dir, false))(t)
	p.pushAll(t, storetest.Numbers(0, width))
	require.NoError(t, p.db.Close())

	reported := 0
	for round := range 20 {
		child := storetest.Self(t)
		child.Env, child.Stderr = append(os.Environ(), childEnv+"="+dir), t.Output()
		output := storetest.Must(child.StdoutPipe())(t)
		require.NoError(t, child.Start())
		reported += storetest.Must(io.ReadFull(output, make([]byte, random.IntN(600))))(t)
		require.NoError(t, child.Process.Kill())
		reported += len(storetest.Must(io.ReadAll(output))(t))
		require.Error(t, child.Wait())

		p := storetest.Must(openPipeline(dir, round%2 == 0))(t)
		var next [width]int // of each strand: how many of its jobs are done
		counts := storetest.Collect(t, p.counts.All(ctx))
		for _, e := range counts {
			require.Equal(t, 1, e.Value, "job %d", e.Key)
			next[e.Key%width]++
		}
		require.GreaterOrEqual(t, len(counts), reported)
		require.Equal(t, width, storetest.Must(p.jobs.Len(ctx))(t))

		var want, got []int
		for strand, done := range next {
			want = append(want, strand+done*width)
		}
		for _, it := range storetest.Collect(t, p.jobs.Items(ctx, queue.StateReady)) {
			got = append(got, it.Value)
			require.Equal(t, optionsOf(it.Value), queue.PushOptions{Key: it.Key, Priority: it.Priority})
			require.Equal(t, it.Attempt > 0, strings.Contains(it.LastError, "its process died"))
		}
		if round%2 == 1 {
			require.Equal(t, got, storetest.Drain(t, p.jobs.TryPop))
			p.pushAll(t, got)
		}
		require.ElementsMatch(t, want, got)
		require.NoError(t, p.db.Close())
	}
	assert.Greater(t, reported, 3000)
}
