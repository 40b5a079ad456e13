package session

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
)

// SQL is the text of a statement, and never holds a name or a value of the user. In it, {s} stands for the store's schema,
// {now} for the server's time at the start of the transaction, and {clock} for that at the start of the statement, in Unix nanoseconds.
type SQL string

const (
	beginRead  SQL = `begin isolation level repeatable read read only`
	beginWrite SQL = `begin isolation level read committed`
	commit     SQL = `commit`
	rollback   SQL = `rollback`

	commitLazily  SQL = `select set_config('synchronous_commit', 'off', true)`
	commitDurably SQL = `select set_config('synchronous_commit', coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), true)`
	setClock      SQL = `select set_config('candy.now', $1::text, true)`

	// A client that freezes between two round trips must not keep its locks.
	limitIdleness SQL = `select set_config('idle_in_transaction_session_timeout', '30s', true)`

	steer SQL = `select set_config('enable_seqscan', 'off', $1), set_config('enable_bitmapscan', 'off', $1),
		set_config('enable_sort', 'off', $1), set_config('jit', 'off', $1), set_config('plan_cache_mode', 'force_generic_plan', $1)`
)

const steeredKey = "candy is steered"

// SteerForGood is for a pool that nobody else uses, as its AfterConnect. It spares each transaction the settings of [steer],
// unless a pooler shares the session.
//
// Each statement is written for one index. Statistics would mislead the planner: all structures share
// the tables, and one that was small when a plan was cached may have a million rows a moment later.
func SteerForGood(ctx context.Context, conn *pgx.Conn) error {
	tag, err := conn.Exec(ctx, string(steer)+` where pg_backend_pid() = $2::bigint`, pgx.QueryExecModeExec, false, int64(conn.PgConn().PID()))
	conn.PgConn().CustomData()[steeredKey] = tag.RowsAffected() == 1
	return err
}

// statement is SQL as it is sent.
type statement struct{ name, text string }

func (p *Pool) statement(sql SQL) *statement {
	if known, ok := p.statements.Load(sql); ok {
		return known.(*statement)
	}
	timeOf := func(function string) string {
		if p.OwnClock {
			return `current_setting('candy.now')::bigint`
		}
		return `((extract(epoch from ` + function + `) * 1000000)::bigint * 1000)`
	}
	text := strings.NewReplacer("{s}", pgx.Identifier{p.Schema}.Sanitize(), "{now}", timeOf("now()"), "{clock}", timeOf("statement_timestamp()")).Replace(string(sql))
	made := &statement{fmt.Sprintf("candy_%.12x", sha256.Sum256([]byte(text))), text}
	p.statements.Store(sql, made)
	return made
}

// Later returns the expression for a time that lies some nanoseconds ahead, or the latest there is. A wait for locks does not count.
func Later(nanoseconds SQL) SQL {
	return `(case when ` + nanoseconds + ` > 0 then {clock} + least(` + nanoseconds + `, 9223372036854775806 - {clock}) else {now} end)`
}

// Each returns the end of a statement on those rows of the structure $1 whose column is in an array. They are joined
// with wanted.key, at the place wanted.n. It follows "using" or "from".
//
// For "column = any(array)", a plan that is made while the table is small reads all of the structure's rows. Here the planner cannot
// see that the structure is a constant, nor use it for a merge join, so its only choice is one lookup for each key.
func Each(column, array SQL) SQL {
	return ` (select array[$1] as structures, key, n from unnest(` + array + `) with ordinality keys (key, n) offset 0) wanted
		where structure = any(wanted.structures) and ` + column + ` = wanted.key`
}
