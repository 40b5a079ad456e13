package sqldriver

import (
	"database/sql/driver"
	"path/filepath"
	"sync"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/candy/sqldriver/internal/query"
	"github.com/candystore/candystore/internal/engine/bridge"
)

// source is a store that a data source name stands for.
type source struct {
	dir     string
	options candy.Options
}

func parseSource(dsn string) (source, error) {
	dir, options, err := candy.ParseDSN(dsn)
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	if err != nil {
		return source{}, err
	}
	return source{dir, *options}, nil
}

// A store can be opened only once, so all who use the same source share it.
var stores = struct {
	mu       sync.Mutex
	bySource map[source]*sharedStore
}{bySource: map[source]*sharedStore{}}

type sharedStore struct {
	users int // under stores.mu; those who wait for mu count too

	mu       sync.Mutex // held while the store opens or closes, which may take long
	holders  int
	db       *candy.DB
	database *query.Database
}

// enter returns the source's entry, after adding n to its users.
func (s source) enter(n int) *sharedStore {
	stores.mu.Lock()
	defer stores.mu.Unlock()
	shared := stores.bySource[s]
	if shared == nil {
		shared = new(sharedStore)
		stores.bySource[s] = shared
	}
	if shared.users += n; shared.users == 0 {
		delete(stores.bySource, s)
	}
	return shared
}

// acquire opens the store if need be. It stays open until release.
func (s source) acquire() (*query.Database, error) {
	shared := s.enter(1)
	shared.mu.Lock()
	defer shared.mu.Unlock()
	if shared.holders == 0 {
		db, err := candy.Open(s.dir, &s.options)
		if err != nil {
			s.enter(-1)
			return nil, err
		}
		shared.db, shared.database = db, query.NewDatabase(bridge.StoreOf(db))
	}
	shared.holders++
	return shared.database, nil
}

func (s source) release() error {
	shared := s.enter(0)
	defer s.enter(-1)
	shared.mu.Lock()
	defer shared.mu.Unlock()
	if shared.holders--; shared.holders > 0 {
		return nil
	}
	return shared.db.Close()
}

func (s source) connect() (driver.Conn, error) {
	database, err := s.acquire()
	if err != nil {
		return nil, err
	}
	return &conn{session: database.NewSession(), release: s.release}, nil
}
