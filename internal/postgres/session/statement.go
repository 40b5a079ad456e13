package session

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
)

// SQL is the text of a statement, and never holds a name or a value of the user. In it, {s} stands for the store's schema,
// and {now} for the server's time at the start of the transaction, in Unix nanoseconds.
type SQL string

// Simple starts a statement that only looks rows up by their keys, and so is planned well without [steer].
const Simple SQL = "/* simple */ "

const (
	beginRead  SQL = `begin isolation level repeatable read read only`
	beginWrite SQL = `begin isolation level read committed`
	commit     SQL = `commit`
	rollback   SQL = `rollback`

	commitLazily      = Simple + `select set_config('synchronous_commit', 'off', true)`
	commitDurably SQL = `select set_config('synchronous_commit', 'on', true)`
	setClock      SQL = `select set_config('candy.now', $1::text, true)`

	// A client that freezes between two round trips must not keep its locks.
	limitIdleness SQL = `select set_config('idle_in_transaction_session_timeout', '30s', true)`

	// Each statement is written for one index. Statistics would mislead the planner: all structures share
	// the tables, and a queue that was empty when its plan was cached may have a million jobs a moment later.
	steer SQL = `select set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
		set_config('enable_sort', 'off', true), set_config('jit', 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true)`
)

// statement is SQL as it is sent.
type statement struct {
	name, text string
	isSimple   bool
}

func (p *Pool) statement(sql SQL) *statement {
	if known, ok := p.statements.Load(sql); ok {
		return known.(*statement)
	}
	now := `((extract(epoch from now()) * 1000000)::bigint * 1000)`
	if p.OwnClock {
		now = `current_setting('candy.now')::bigint`
	}
	text, isSimple := strings.CutPrefix(string(sql), string(Simple))
	text = strings.NewReplacer("{s}", pgx.Identifier{p.Schema}.Sanitize(), "{now}", now).Replace(text)
	made := &statement{fmt.Sprintf("candy_%.12x", sha256.Sum256([]byte(text))), text, isSimple}
	p.statements.Store(sql, made)
	return made
}

// Later returns the expression for a time that lies some nanoseconds ahead, or the latest there is.
func Later(nanoseconds SQL) SQL {
	return `({now} + least(` + nanoseconds + `, 9223372036854775806 - {now}))`
}
