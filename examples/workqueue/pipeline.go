package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log"
	"path/filepath"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/list"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// Job is a folder to list, or a file to count.
type Job struct {
	Path     string
	IsFolder bool
}

// pipeline is the count of one folder. All its state is in the store.
type pipeline struct {
	config
	progress *log.Logger

	db       *candy.DB
	started  *repo.Repo[string, time.Time] // by folder
	jobs     *queue.Queue[Job]
	totals   *repo.Repo[string, Total]  // by extension
	failures *list.List[string, string] // by path: why it could not be read
}

func openPipeline(db *candy.DB, cfg config, progress *log.Logger) (p *pipeline, err error) {
	p = &pipeline{config: cfg, progress: progress, db: db}
	// A path may be longer than a structure's name may be.
	prefix := fmt.Sprintf("%x/", sha256.Sum256([]byte(cfg.folder)))
	if p.started, err = repo.Open[string, time.Time](db, "started", nil); err != nil {
		return nil, err
	}
	// A kill uses up an attempt of each job in flight, and no number of kills may lose one.
	if p.jobs, err = queue.Open(db, prefix+"jobs", &queue.Options[Job]{MaxAttempts: -1}); err != nil {
		return nil, err
	}
	if p.totals, err = repo.Open[string, Total](db, prefix+"totals", nil); err != nil {
		return nil, err
	}
	if p.failures, err = list.Open[string, string](db, prefix+"failures", nil); err != nil {
		return nil, err
	}
	return p, nil
}

// start queues the first job, unless an earlier run did. The job and the note of
// it are one commit: with only one of them, the folder would count twice or never.
func (p *pipeline) start(ctx context.Context) error {
	err := p.db.Update(ctx, func(tx *candy.Tx) error {
		if err := p.started.WithTx(tx).Insert(ctx, p.folder, time.Now()); err != nil {
			return err
		}
		_, err := p.jobs.WithTx(tx).Push(ctx, Job{Path: p.folder, IsFolder: true})
		return err
	})
	if !errors.Is(err, candy.ErrExists) {
		return err
	}
	left, err := p.jobsLeft(ctx)
	if err == nil {
		p.progress.Printf("an earlier run left %d jobs", left)
	}
	return err
}

func (p *pipeline) jobsLeft(ctx context.Context) (int, error) {
	stats, err := p.jobs.Stats(ctx)
	return stats.Ready + stats.Delayed + stats.InFlight, err
}

var errDrained = errors.New("no job is left")

// drain works until no job is left. A job's successors arrive in the commit that
// removes it, so a queue that is empty once stays empty.
func (p *pipeline) drain(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	stopIfDrained := func() {
		if left, err := p.jobsLeft(ctx); err != nil {
			stop(err)
		} else if left == 0 {
			stop(errDrained)
		}
	}

	stopIfDrained()
	err := p.jobs.Work(ctx, p.workers, func(ctx context.Context, m queue.Message[Job]) error {
		err := p.handle(ctx, m)
		// A lost lease only means that another worker has the job now.
		if err != nil && !errors.Is(err, queue.ErrLeaseLost) {
			stop(err)
		}
		stopIfDrained()
		return err
	})
	if cause := context.Cause(ctx); err == nil && !errors.Is(cause, errDrained) {
		return cause
	}
	return err
}

// handle does a job. The reading may happen many times over, so it changes nothing.
// The result is stored by the transaction that acknowledges the job, and only one
// such transaction can commit.
func (p *pipeline) handle(ctx context.Context, m queue.Message[Job]) error {
	job := m.Value
	var next []Job
	var counted Total
	var failure error
	if job.IsFolder {
		next, failure = listFolder(job.Path, p.store)
	} else {
		counted, failure = countFile(job.Path)
	}
	time.Sleep(p.delay)

	err := p.db.Update(ctx, func(tx *candy.Tx) error {
		jobs := p.jobs.WithTx(tx)
		if err := jobs.Ack(ctx, m); err != nil {
			return err
		}
		switch {
		case failure != nil:
			return p.failures.WithTx(tx).Set(ctx, job.Path, failure.Error())
		case job.IsFolder:
			return jobs.PushAll(ctx, next)
		}
		_, err := p.totals.WithTx(tx).Update(ctx, filepath.Ext(job.Path), func(t Total, _ bool) (Total, error) {
			return t.plus(counted), nil
		})
		return err
	})
	if err == nil && p.verbose {
		p.progress.Printf("done on attempt %d: %s", m.Attempt, job.Path)
	}
	return err
}
