package main

import (
	"context"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/mail"
	"strings"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/repo"
)

// hashRounds is the cost of a new password. Each user keeps their own, so it may rise.
var hashRounds = 600_000

// User is an account. Email is in lower case, since an index compares bytes.
type User struct {
	Name, Email string
	Salt, Hash  []byte
	Rounds      int
}

func (u User) hash(password string) ([]byte, error) {
	return pbkdf2.Key(sha256.New, password, u.Salt, u.Rounds, sha256.Size)
}

// signUp adds a user and queues their welcome, both or neither. Of several who ask for
// one address at once, the unique index lets exactly one through.
func (s *store) signUp(ctx context.Context, name, email, password string) (id int64, err error) {
	address, err := mail.ParseAddress(email)
	if err != nil || address.Address != email || name == "" || len(password) < 8 {
		return 0, fmt.Errorf("%w: give a name, an e-mail address and a password of 8 bytes or more", errInvalid)
	}
	user := User{Name: name, Email: strings.ToLower(email), Salt: []byte(rand.Text()), Rounds: hashRounds}
	if user.Hash, err = user.hash(password); err != nil {
		return 0, err
	}
	err = s.db.Update(ctx, func(tx *candy.Tx) (err error) {
		if id, err = repo.Add(ctx, s.users.WithTx(tx), user); err == nil {
			_, err = s.letters.WithTx(tx).Push(ctx, welcome(user))
		}
		return err
	})
	if errors.Is(err, candy.ErrExists) {
		return 0, errEmailTaken
	}
	return id, err
}

// logIn returns a token that is good for loginTTL. Only its hash is stored, so a
// backup lets nobody in.
func (s *store) logIn(ctx context.Context, email, password string) (token string, err error) {
	user, err := s.byEmail.Get(ctx, strings.ToLower(email))
	if errors.Is(err, candy.ErrNotFound) {
		return "", errBadLogin
	}
	if err != nil {
		return "", err
	}
	hash, err := user.Value.hash(password)
	if err != nil {
		return "", err
	}
	if subtle.ConstantTimeCompare(hash, user.Value.Hash) != 1 {
		return "", errBadLogin
	}
	token = rand.Text()
	return token, s.logins.Set(ctx, sha256.Sum256([]byte(token)), user.Key)
}

// userOf returns the ID of the user who got a token. An expired login is a miss.
func (s *store) userOf(ctx context.Context, token string) (int64, error) {
	id, err := s.logins.Get(ctx, sha256.Sum256([]byte(token)))
	if errors.Is(err, candy.ErrNotFound) {
		return 0, errLoggedOut
	}
	return id, err
}
