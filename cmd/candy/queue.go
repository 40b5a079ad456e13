package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/table"
)

// queueRequest is a command line of candy queue, after DIR and NAME.
type queueRequest struct {
	action string // empty to list
	ids    []int64
	state  string
	limit  int
	all    bool
}

var queueActions = []string{"retry", "remove", "pause", "resume"}

func (a *app) queueCommand() *cobra.Command {
	var r queueRequest
	cmd := &cobra.Command{
		Use:   "queue DIR [NAME [retry ID... | remove ID... | pause | resume]]",
		Short: "Show queues and their jobs; retry, remove, pause and resume",
		Long: `Without NAME, show each queue's counts, and for how many seconds its oldest ready job
has waited. With NAME, list its jobs with their last errors.

retry makes dead or delayed jobs ready, and remove deletes jobs in any state. With --all in
place of IDs, they take every dead job. pause stops the workers from taking jobs until resume.`,
		Example: `  candy queue shop
  candy queue shop orders --state dead
  candy queue shop orders retry 17 18
  candy queue shop orders retry --all
  candy queue shop orders pause`,
		Args: cobra.MatchAll(cobra.MinimumNArgs(1), func(cmd *cobra.Command, args []string) error {
			return r.parse(args, cmd.Flags().Changed("state") || cmd.Flags().Changed("limit"))
		}),
		ValidArgsFunction: operands(aFolder, aStructure, func([]string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
			return queueActions, cobra.ShellCompDirectiveNoFileComp
		}),
		RunE: func(cmd *cobra.Command, args []string) error {
			purpose := toRead
			if r.action != "" {
				purpose = toChange
			}
			return withStore(args[0], purpose, func(s *store) error { return a.queue(cmd.Context(), s, args[1:], r) })
		},
	}
	cmd.Flags().StringVar(&r.state, "state", "", "list only the jobs that are ready, delayed, in-flight or dead")
	cmd.Flags().IntVar(&r.limit, "limit", 100, "list at most this many jobs of each state; 0 for all")
	cmd.Flags().BoolVar(&r.all, "all", false, "retry or remove every dead job")
	return cmd
}

func (r *queueRequest) parse(args []string, hasFilter bool) error {
	if r.state = strings.ReplaceAll(r.state, "_", "-"); len(args) > 2 { // The counts have a column in_flight.
		r.action = args[2]
	}
	for _, arg := range args[min(len(args), 3):] {
		id, err := strconv.ParseInt(arg, 10, 64)
		if err != nil || id <= 0 {
			return fmt.Errorf("%q is no job's ID", arg)
		}
		r.ids = append(r.ids, id)
	}
	switch takesJobs := r.action == "retry" || r.action == "remove"; {
	case len(args) > 2 && !slices.Contains(queueActions, r.action):
		return fmt.Errorf("the action must be one of %s, not %q", strings.Join(queueActions, ", "), r.action)
	case takesJobs && r.all == (len(r.ids) > 0):
		return fmt.Errorf("%s needs either IDs or --all", r.action)
	case !takesJobs && (r.all || len(r.ids) > 0):
		return errors.New("only retry and remove take IDs or --all")
	case hasFilter && len(args) != 2:
		return errors.New("--state and --limit are for listing one queue's jobs")
	case r.state != "" && !slices.Contains(backend.States[:], backend.State(r.state)):
		return fmt.Errorf("--state must be ready, delayed, in-flight or dead, not %q", r.state)
	case r.limit < 0:
		return errors.New("--limit must not be negative")
	}
	return nil
}

func (a *app) queue(ctx context.Context, s *store, name []string, r queueRequest) error {
	if len(name) == 0 {
		return a.listQueues(ctx, s.backend.Catalog(nil))
	}
	found, err := s.find(ctx, name[0])
	switch q, isQueue := found.(backend.Queue); {
	case err != nil:
		return err
	case !isQueue:
		return fmt.Errorf("%w: %q is a %s, not a queue", candy.ErrMismatch, found.Name(), found.Definition().Kind)
	case r.action == "":
		return backend.View(ctx, s.backend, func(tx backend.Tx) error { return a.listJobs(ctx, backend.In(q, tx), r) })
	case r.action == "pause" || r.action == "resume":
		if err := q.SetPaused(ctx, r.action == "pause"); err != nil {
			return err
		}
		return a.report(fmt.Sprintf("%sd queue %q", r.action, q.Name()), fact{"paused", table.BoolOf(r.action == "pause")})
	default:
		return a.changeJobs(ctx, s, q, r)
	}
}

func (a *app) listQueues(ctx context.Context, catalog backend.Catalog) (failure error) {
	groups, err := catalog.Census(ctx, math.MaxInt32)
	if err != nil {
		return err
	}
	var rows [][]table.Value
	for _, g := range groups {
		for i := 0; i < len(g.Names) && g.Kind == backend.QueueKind; i++ {
			found, err := catalog.FindExactly(ctx, g.Names[i])
			var status backend.QueueStatus
			if q, isQueue := found.(backend.Queue); isQueue {
				status, err = q.Status(ctx)
			}
			if failure = cmp.Or(failure, err); err != nil {
				continue
			}
			row := []table.Value{table.TextOf(g.Names[i])}
			for _, state := range backend.States {
				row = append(row, table.IntOf(int64(status.In(state))))
			}
			rows = append(rows, append(row, table.IntOf(int64(status.OldestAge.Seconds())), table.BoolOf(status.IsPaused)))
		}
	}
	return errors.Join(writeAll(a.rows("name", "ready", "delayed", "in_flight", "dead", "oldest_seconds", "paused"), rows...), failure)
}

func (a *app) listJobs(ctx context.Context, q backend.Queue, r queueRequest) error {
	t, err := table.Of(q)
	if err != nil {
		return err
	}
	w := a.rows("id", "state", "attempts", "priority", "key", "due", "failed_at", "value", "last_error")
	for _, state := range backend.States {
		if r.state != "" && r.state != string(state) {
			continue
		}
		n := 0
		for job, err := range q.Items(ctx, state) {
			if err != nil {
				return errors.Join(w.Flush(), err)
			}
			if n++; n > r.limit && r.limit > 0 {
				a.warn(fmt.Sprintf("candy: only the first %d %s jobs are listed; --limit 0 lists all", r.limit, state))
				break
			}
			if err := w.Write(a.jobRow(t, job)...); err != nil {
				return err
			}
		}
	}
	return w.Flush()
}

func (a *app) jobRow(t *table.Table, job backend.Stored) []table.Value {
	value, err := backend.Payload(t, job.Message)
	if err != nil {
		a.warn(err.Error())
	}
	if headline, _, hasMore := strings.Cut(job.LastError, "\n"); hasMore && !a.json {
		job.LastError = headline + " (--json has the rest)"
	}
	return []table.Value{
		table.IntOf(job.ID), table.TextOf(string(job.State)), table.IntOf(job.Attempt), table.IntOf(job.Priority), table.TextOrNull(job.Key),
		table.InstantOf(job.Due), table.InstantOf(job.FailedAt), value, table.TextOrNull(job.LastError),
	}
}

// changeJobs goes on after a job that cannot be changed, and then fails.
func (a *app) changeJobs(ctx context.Context, s *store, q backend.Queue, r queueRequest) (failure error) {
	if r.all { // The list comes first, since a job that is retried may die again.
		err := backend.View(ctx, s.backend, func(tx backend.Tx) error {
			for job, err := range backend.In(q, tx).Items(ctx, backend.StateDead) {
				if err != nil {
					return err
				}
				r.ids = append(r.ids, job.ID)
			}
			return nil
		})
		if q = q.Dead(); err != nil {
			return err
		}
	}
	change, done := q.Retry, "retried"
	if r.action == "remove" {
		change, done = func(ctx context.Context, id int64) error { return backend.Discard(ctx, q, id) }, "removed"
	}
	changed := 0
	for _, id := range r.ids {
		err := change(ctx, id)
		if failure = errors.Join(failure, err); err == nil {
			changed++
		} else if !errors.Is(err, candy.ErrNotFound) && !errors.Is(err, candy.ErrExists) && !errors.Is(err, backend.ErrDamagedItem) {
			break
		}
	}
	return errors.Join(a.report(done+" "+plural(changed, "job"), fact{done, table.IntOf(int64(changed))}), failure)
}
