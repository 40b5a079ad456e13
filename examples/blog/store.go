package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"log/slog"
	"time"

	"github.com/candystore/candystore/cache"
	"github.com/candystore/candystore/candy"
	_ "github.com/candystore/candystore/candy/postgres" // lets dir be a URL
	"github.com/candystore/candystore/queue"
	"github.com/candystore/candystore/repo"
)

const loginTTL = 24 * time.Hour

// What the store refuses. Candy's own errors name its folder, so they are for the log.
var (
	errInvalid    = errors.New("invalid request")
	errEmailTaken = errors.New("that e-mail address is taken")
	errBadLogin   = errors.New("wrong e-mail address or password")
	errLoggedOut  = errors.New("log in first")
	errNoPost     = errors.New("no such post")
	errNotYours   = errors.New("that post is not yours")
)

// store holds all the blog's data. Candy keeps the indexes up to date on every write.
type store struct {
	db *candy.DB

	users   *repo.Repo[int64, User]
	byEmail *repo.Unique[string, int64, User]
	logins  *cache.Cache[[sha256.Size]byte, int64] // from a token's hash to its user

	posts    *repo.Repo[int64, Post]
	byTime   *repo.Order[time.Time, int64, Post]
	byAuthor *repo.Index[int64, time.Time, int64, Post]
	byTag    *repo.Index[string, time.Time, int64, Post]

	letters *queue.Queue[Letter]
	digests *queue.Queue[struct{}] // gets a job each night
}

func openStore(ctx context.Context, dir string) (*store, error) {
	db, err := candy.Open(dir, &candy.Options{
		KeyedHash:   true,        // Strangers choose the e-mail addresses and the tags.
		LockTimeout: time.Minute, // A new version may start while the old one is still stopping.
		Logger:      slog.Default(),
	})
	if err != nil {
		return nil, err
	}
	s := &store{db: db}
	if err := errors.Join(s.openUsers(ctx), s.openPosts(ctx), s.openMail()); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

func (s *store) openUsers(ctx context.Context) (err error) {
	if s.users, err = repo.Open[int64, User](s.db, "users", nil); err != nil {
		return err
	}
	if s.byEmail, err = repo.OpenUnique[string](ctx, s.users, "Email"); err != nil {
		return err
	}
	s.logins, err = cache.Open(s.db, "logins", &cache.Options[[sha256.Size]byte, int64]{TTL: loginTTL})
	return err
}

func (s *store) openPosts(ctx context.Context) (err error) {
	if s.posts, err = repo.Open[int64, Post](s.db, "posts", nil); err != nil {
		return err
	}
	if s.byTime, err = repo.OpenOrder[time.Time](ctx, s.posts, "Created"); err != nil {
		return err
	}
	if s.byAuthor, err = repo.OpenIndex[int64, time.Time](ctx, s.posts, "Author", "Created"); err != nil {
		return err
	}
	// Tags is a slice, so a post is listed under each of them.
	s.byTag, err = repo.OpenIndex[string, time.Time](ctx, s.posts, "Tags", "Created")
	return err
}

func (s *store) openMail() (err error) {
	if s.letters, err = queue.Open[Letter](s.db, "letters", nil); err != nil {
		return err
	}
	s.digests, err = queue.Open[struct{}](s.db, "digests", nil)
	return err
}

func (s *store) close() error { return s.db.Close() }
