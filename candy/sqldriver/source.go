package sqldriver

import (
	"fmt"
	"io/fs"
	"os"
	"sync"

	"github.com/candystore/candystore/candy"
	"github.com/candystore/candystore/internal/backend"
	"github.com/candystore/candystore/internal/sql/query"
)

// source is a store that a data source name stands for.
type source struct {
	dir     string
	options candy.Options
	// shared names a store without a folder that all who ask for it have in common.
	shared string
}

// A store can be opened only once, so all who use the same source share it.
var stores = struct {
	mu       sync.Mutex
	bySource map[source]*sharedStore
}{bySource: map[source]*sharedStore{}}

type sharedStore struct {
	users int // under stores.mu; those who wait for mu count too

	mu     sync.Mutex // held while a store opens or closes, which may take long
	latest *openStore // any others were opened when the path led to another folder
}

// openStore is the store in one folder. It stays open until each holder has released it.
type openStore struct {
	source   source
	folder   fs.FileInfo
	holders  int // under sharedStore.mu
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

// acquire holds the store that the source's path leads to now, and opens it if need be. One in
// memory has no folder, and so is new each time unless it is shared.
func (s source) acquire() (*openStore, error) {
	shared := s.enter(1)
	shared.mu.Lock()
	defer shared.mu.Unlock()
	folder, err := os.Stat(s.dir)
	if shared.latest == nil || s.shared == "" && (err != nil || !os.SameFile(folder, shared.latest.folder)) {
		db, err := candy.Open(s.dir, &s.options)
		if err != nil {
			if s.enter(-1); folder != nil && folder.Mode().IsRegular() {
				err = fmt.Errorf("%w; a store is a folder, and docs/sql.md says how to move a file of SQLite's into one", err)
			}
			return nil, err
		}
		folder, _ = os.Stat(s.dir) // If it is gone already, nobody will share it.
		shared.latest = &openStore{source: s, folder: folder, db: db, database: query.NewDatabase(backend.Held[backend.Store](db))}
	}
	shared.latest.holders++
	return shared.latest, nil
}

// holdAgain is for a caller that holds the store already.
func (o *openStore) holdAgain() {
	shared := o.source.enter(1)
	shared.mu.Lock()
	defer shared.mu.Unlock()
	o.holders++
}

func (o *openStore) release() error {
	shared := o.source.enter(0)
	defer o.source.enter(-1)
	shared.mu.Lock()
	defer shared.mu.Unlock()
	if o.holders--; o.holders > 0 {
		return nil
	}
	if shared.latest == o {
		shared.latest = nil
	}
	return o.db.Close()
}
