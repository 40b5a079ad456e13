package session

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// A listener that has heard nothing for so long asks whether the server is still there.
const (
	maxSilence  = 30 * time.Second
	maxPingWait = 10 * time.Second
)

// channel has the schema's name, since a database has one set of channels.
func (p *Pool) channel() string { return p.Schema }

// Notify tells all who listen. It is no part of any write: a commit that notifies holds
// a lock of the whole server until it is durable, and so shares its sync with no other.
func (p *Pool) Notify(ctx context.Context, payload string) error {
	return p.Run(ctx, Lone, func(s *Session) error {
		s.Exec(`select pg_notify($1, $2)`, Text(p.channel()), Text(payload))
		return nil
	})
}

// Listen calls ready, and then hear for each notification, until ctx ends or the connection breaks.
// A pooler that shares sessions loses notifications, so it is not for a pool that IsProxied.
func (p *Pool) Listen(ctx context.Context, ready func(), hear func(payload string)) error {
	pooled, err := p.acquire(ctx, ctx, p.spare)
	if err != nil {
		return err
	}
	conn := pooled.Hijack()
	defer func() { _ = conn.Close(ctx) }()
	if err := conn.PgConn().Exec(ctx, "listen "+pgx.Identifier{p.channel()}.Sanitize()).Close(); err != nil {
		return err
	}
	for ready(); err == nil; {
		err = receive(ctx, conn, hear)
	}
	return err
}

func receive(ctx context.Context, conn *pgx.Conn, hear func(payload string)) error {
	waiting, stop := context.WithTimeout(ctx, maxSilence)
	defer stop()
	notification, err := conn.WaitForNotification(waiting)
	if notification != nil { // It is nil if the pool's owner takes the notifications.
		hear(notification.Payload)
	}
	if !pgconn.Timeout(err) || ctx.Err() != nil {
		return err
	}
	pinging, stop := context.WithTimeout(ctx, maxPingWait)
	defer stop()
	return conn.Ping(pinging)
}
