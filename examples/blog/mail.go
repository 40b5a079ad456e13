package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"
	"sync"
	"time"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

// Letter is an e-mail that is yet to be sent.
type Letter struct{ To, Subject, Body string }

// A sender delivers a letter. If it fails, the queue keeps the error and tries again later.
type sender func(context.Context, Letter) error

// logLetter stands where a real blog would call its mail server.
func logLetter(_ context.Context, l Letter) error {
	log.Printf("mail to %q: %q", l.To, l.Subject)
	return nil
}

func welcome(u User) Letter {
	return Letter{To: u.Email, Subject: "Welcome", Body: "Hello " + u.Name + ", your account is ready."}
}

// midnights is a [queue.Schedule]. Those of github.com/robfig/cron/v3 fit too.
type midnights struct{}

func (midnights) Next(t time.Time) time.Time {
	year, month, day := t.Date()
	return time.Date(year, month, day+1, 0, 0, 0, 0, t.Location())
}

// runMail sends letters and makes the nightly digest, until ctx ends or the store fails.
func (s *store) runMail(ctx context.Context, send sender) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var group sync.WaitGroup
	var sendErr, digestErr, repeatErr error
	group.Go(func() {
		// Drain lets a letter that is on its way arrive, so a restart does not send it twice.
		opts := queue.WorkOptions{Workers: 4, Timeout: 30 * time.Second, Drain: 5 * time.Second}
		sendErr = s.letters.WorkWith(ctx, opts, func(ctx context.Context, m queue.Message[Letter]) error { return send(ctx, m.Value) })
		stop()
	})
	group.Go(func() { digestErr = s.digests.Work(ctx, 1, s.queueDigest); stop() })
	group.Go(func() { repeatErr = s.digests.Repeat(ctx, "nightly", midnights{}, struct{}{}); stop() })
	group.Wait()
	return errors.Join(sendErr, digestErr, repeatErr)
}

// queueDigest gives each user a letter with the last day's posts. It acknowledges its job in the
// same transaction, so each gets one letter, even if the process is killed.
func (s *store) queueDigest(ctx context.Context, job queue.Message[struct{}]) error {
	titles, err := s.titlesSince(ctx, time.Now().Add(-24*time.Hour))
	if err != nil || titles == "" {
		return err
	}
	return s.db.Update(ctx, func(tx *candy.Tx) error {
		for user, err := range s.users.WithTx(tx).All(ctx) {
			if err != nil {
				return err
			}
			// Welcomes go first, and a user whose last digest is still unsent gets no second one.
			opts := queue.PushOptions{Priority: -1, Key: fmt.Sprint("digest/", user.Key)}
			_, err = s.letters.WithTx(tx).PushWith(ctx, Letter{To: user.Value.Email, Subject: "New posts", Body: titles}, opts)
			if err != nil && !errors.Is(err, candy.ErrExists) {
				return err
			}
		}
		return s.digests.WithTx(tx).Ack(ctx, job)
	})
}

// titlesSince lists the newest posts since a time, one on each line.
func (s *store) titlesSince(ctx context.Context, since time.Time) (string, error) {
	posts, _, err := s.byTime.Page(ctx, repo.Range[time.Time]{From: &since, Backward: true}, "", 20)
	var titles strings.Builder
	for _, post := range posts {
		fmt.Fprintf(&titles, "%.80s\n", post.Value.Title)
	}
	return titles.String(), err
}
